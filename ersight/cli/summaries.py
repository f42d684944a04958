"""Results as a reader wants them in a terminal."""

import re
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from ersight.analysis.wording import STATUS_WORDS
from ersight.cli.terminal import gauge, out, printable, say
from ersight.data.sectors import CLEAN, INVALID, NEUTRALISED, START, WET
from ersight.errors import counted
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.model.states import MODE_NAMES, MODES
from ersight.physics.constants import Physics

_GAUGE_CELLS = 10
_REASONS = {
    START: "at a start",
    "pit": "on pit laps",
    NEUTRALISED: "under a safety car or red flag",
    WET: "on a wet track",
    INVALID: "without a valid time",
    CLEAN: "before the first baseline",
}

NOTABLY_UNSEEN = 0.1
"""The share of a lap."""


def new_table(first: str, *numbers: str) -> Table:
    """Return an empty table with a column of text and then columns of numbers."""
    table = Table(first, box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in numbers:
        table.add_column(heading, justify="right")
    return table


def show_coverage(table: pd.DataFrame, observed: "pd.Series[bool]") -> None:
    """Print how much of a race was observed, and why the rest was not."""
    title = table.attrs.get("title") or "Race"
    say(f"{title}: {table['driver_number'].nunique()} cars, {table['lap'].max()} laps", "bold")
    unseen = table.loc[~observed, "status"].value_counts() if "status" in table else pd.Series()
    reasons = ", ".join(f"{unseen[status]:,} {why}" for status, why in _REASONS.items() if status in unseen)
    line = f"Observed {observed.sum():,} of {len(table):,} sectors ({observed.mean():.0%})."
    say(f"{line} Set aside: {reasons}." if reasons else line)
    say(table.attrs["basis"])


def show_beliefs(beliefs: pd.DataFrame) -> None:
    """Print each driver's mean charge and beliefs over their observed sectors, in finishing order."""
    show_coverage(beliefs, beliefs["observed"])
    # A belief table does not say how large the store is, but no interval reaches beyond it.
    store_mj = max(Physics.store_mj, beliefs["charge_high"].max()) if "charge_mj" in beliefs else None
    modes = (MODE_NAMES[mode].title() for mode in MODES)
    charge, confidence = (["Charge, MJ"], []) if store_mj else ([], ["Confidence"])
    table = new_table("Driver", *charge, "Sectors", *modes, *confidence, "Traps")
    table.collapse_padding = True
    cars = dict(iter(beliefs.groupby("driver_number")))
    for number in _finishing_order(beliefs):
        table.add_row(cars[number]["driver"].iloc[0], *_cells(cars[number], store_mj))
    table.add_section()
    table.add_row("All", *_cells(beliefs, store_mj), style="bold")
    out.print(table)
    say(f"Means under the {beliefs.attrs['model']} model. These are estimates, not measurements.")
    if store_mj:
        say(f"The charge is of {store_mj:g} MJ. Its usual 90% interval is drawn as ▒, and ± is half of that.")
        say("A trap is a sector in which a car saves energy near a rival, with some in hand.")
    else:
        say("A trap is a sector in which a car is probably harvesting while it looks quick.")
    if beliefs.attrs["model"] == "paper" and beliefs["time"].notna().any():
        say("The paper's model is confidently wrong on real telemetry. Use --model battery.", "yellow")


def _finishing_order(beliefs: pd.DataFrame) -> list[int]:
    """Return the car numbers. A sector without a time, as on a lap that ended in a stop, was not reached."""
    ends = beliefs.assign(timed=beliefs["time"].notna())
    ends = ends.sort_values(["timed", "lap", "sector", "time"], ascending=[False, False, False, True])
    return list(ends["driver_number"].unique())


def _cells(beliefs: pd.DataFrame, store_mj: float | None) -> list[Text | str]:
    seen = beliefs[beliefs["observed"]]
    modes = seen[MODE_COLUMNS]
    means = [*modes.mean(), *([] if store_mj else [modes.max(axis=1).mean()])]
    return [
        *([_mean_charge(seen, store_mj)] if store_mj else []),
        f"{len(seen):,}",
        *(f"{share:.0%}" if len(seen) else "-" for share in means),
        f"{beliefs['trap'].sum():,}",
    ]


def _mean_charge(beliefs: pd.DataFrame, store_mj: float) -> Text:
    if beliefs.empty:
        return Text("-")
    mean, low, high = beliefs[["charge_mj", "charge_low", "charge_high"]].mean()
    return gauge(low, high, store_mj, _GAUGE_CELLS).append(f" {mean:.1f} ±{(high - low) / 2:.1f}")


def show_lap_count(table: pd.DataFrame, laps: int, drivers: int, untitled: str, none: str) -> None:
    """Print the heading of a table of laps: its event and session, and how many laps have a result."""
    size = f"{counted(laps, 'lap')} by {counted(drivers, 'driver')}" if laps else none
    held = f" ({table.attrs['session']})" if table.attrs["session"] else ""
    say(f"{table.attrs['title'] or untitled}: {size}{held}", "bold")


def show_table(table: pd.DataFrame, style: str) -> None:
    """Print a table whose first column is text, with its numbers in a format such as ".2f"."""
    shown = new_table(*table.columns)
    for name, *numbers in table.itertuples(index=False):
        shown.add_row(printable(name), *(_cell(number, style) for number in numbers))
    out.print(shown)


def _cell(value: Any, style: str) -> str:
    if isinstance(value, str):
        return printable(value)
    never_minus_zero = re.sub(r"(,?\.)", r"z\1", style)
    return "" if pd.isna(value) else format(value, never_minus_zero)


def say_doubtful(laps: pd.DataFrame) -> None:
    """Print which of the laps in a table were not at racing speed, or were seen only in part."""
    for status, words in STATUS_WORDS.items():
        if len(drivers := laps["driver"][laps["status"] == status]):
            say(f"Marked as {words}: {', '.join(drivers)}.")
    if len(holed := laps[laps["unseen"] >= NOTABLY_UNSEEN]):
        shares = (
            f"{driver} {share:.0%}" for driver, share in zip(holed["driver"], holed["unseen"], strict=True)
        )
        say(f"Partly without data, where the field's usual is assumed: {', '.join(shares)}.")
