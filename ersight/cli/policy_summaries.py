"""Evaluations and advice as a reader wants them in a terminal."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ersight.cli.summaries import new_table
from ersight.cli.terminal import out, say
from ersight.model.states import with_mode_names
from ersight.policy.advice.names import names_of
from ersight.policy.duel.rules import ORDERS

_SIMULATED = "Gains are measured in a simulated duel, not on a track."
_SHOWN_SECTORS = 8


def show_evaluation(table: pd.DataFrame) -> None:
    """Print what `evaluate` returned, best policy first."""
    baseline, closed = table.attrs["baseline"], table.attrs["closed"]
    _show_policies(table, "Burns into traps", lambda row: f"{row['trap_rate']:.0%}")
    if closed >= 0:
        say(f"full goes {closed:.0%} of the way from {baseline} to qmdp.")
    for row in table[table["policy"] == "hold"].to_dict("records"):
        lead = _spread(row["full_lead"], row["full_lead_high"])
        say(f"Its lead over always holding is {lead} places a race.")
    races, model = table.attrs["races"], table.attrs["model"]
    say(f"{races:,} races under the {model} model, with 95% intervals. {_SIMULATED}")


def show_closed_loop(table: pd.DataFrame) -> None:
    """Print what `evaluate` returned for the simulator, best policy first."""
    facts = table.attrs
    _show_policies(
        table, "Seconds saved", lambda row: _spread(row["seconds_saved"], row["seconds_saved_high"])
    )
    say(
        f"{facts['races']} races of {facts['laps']} laps at {', '.join(facts['circuits'])}. Intervals are "
        "95%. Figures are for each car that follows the policy, in the physics simulator, not on a track."
    )


def _show_policies(
    table: pd.DataFrame, last_heading: str, last_cell: Callable[[dict[Any, Any]], str]
) -> None:
    shown = new_table("Policy", "Places a race", f"Gain over {table.attrs['baseline']}", last_heading)
    for row in table.sort_values("mean", ascending=False).to_dict("records"):
        spreads = _spread(row["mean"], row["high"]), _spread(row["gain"], row["gain_high"])
        shown.add_row(
            row["policy"], *spreads, last_cell(row), style="bold" if row["policy"] == "full" else ""
        )
    out.print(shown)


def _spread(mean: float, high: float) -> str:
    return f"{mean:+.2f} ± {high - mean:.2f}"


def show_advice(table: pd.DataFrame) -> None:
    """Print how often each driver is given each order, and the clearest cases."""
    can_hold = table["q_hold"].notna().any()
    for car, name in names_of(table).items():
        own = table[table["driver_number"] == car]
        who = f"{name}, {table.attrs['title']}" if table.attrs["title"] else name
        count = own["order"].value_counts().reindex(ORDERS, fill_value=0)
        others = f", harvest in {count['harvest']:,} and hold in {count['hold']:,}" if can_hold else ""
        say(
            f"{who}: burn in {count['burn']:,} of {len(own):,} sectors{others}. "
            f"Trap warnings for the car ahead: {own['trap'].sum():,}.",
            "bold",
        )
        lead = own["worth"] if can_hold else (own["q_burn"] - own["q_harvest"])[own["order"] == "burn"]
        for row in own.loc[lead[lead > 0].nlargest(_SHOWN_SECTORS).index.sort_values()].to_dict("records"):
            reason = with_mode_names(row["reason"])
            say(f"  Lap {row['lap']:>2}, after sector {row['sector']}  {row['rival']:<3}  {reason}")
    say(f"Shown are the clearest cases for {'leaving the plan' if can_hold else 'burning'}. {_SIMULATED}")
