"""Commands that say where on a lap the energy goes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import say
from ersight.errors import counted

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "driver": "Driver",
    "spent_mj": "Spent\nMJ",
    "recovered_mj": "Recovered\nMJ",
    "net_mj": "Net\nMJ",
    "swing_mj": "Swing\nMJ",
    "clip_seconds": "Clipping\ns",
    "super_clip_seconds": "Super-clipping\ns",
}


def energy(
    sources: options.Laps,
    out: Annotated[
        Path | None, typer.Option(help="A .csv file for every lap, or .html for the page that compares laps.")
    ] = None,
    event: options.Event = None,
    session: options.Session = None,
    model: options.Model = "battery",
    physics: options.Physics = None,
    hindsight: options.Hindsight = True,
    corners: options.Corners = None,
) -> None:
    """Estimate each lap's energy budget, in any sessions or from lone laps."""
    budgets = ersight.energy(
        sources,
        event=event,
        session=session,
        model=model,
        physics=physics,
        corners=corners,
        hindsight=hindsight,
        out=out,
    )
    first = 0
    for attrs in budgets.attrs.get("sessions", [budgets.attrs | {"laps": len(budgets)}]):
        own = budgets[first : (first := first + attrs["laps"])].copy()
        own.attrs = attrs
        _show(own)
    if out is not None:
        say(f"Wrote {out}")


def _show(budgets: "pd.DataFrame") -> None:
    from ersight.analysis.laps.budget import typical
    from ersight.cli.summaries import say_doubtful, show_lap_count, show_table

    drivers, known = typical(budgets).sort_values("lap_seconds"), int(budgets["net_mj"].count())
    show_lap_count(budgets, known, len(drivers), "Energy", "no budgets")
    if known < len(budgets):
        say(f"No budget for {counted(len(budgets) - known, 'lap')} with a fault, or too few samples.")
    if known > len(drivers):
        say("Each row is the driver's median lap at racing speed.")
    if known:
        show_table(drivers[list(_HEADINGS)].rename(columns=_HEADINGS), ".1f")
        say_doubtful(budgets.dropna(subset="net_mj").drop_duplicates("driver", keep=False))
        say(budgets.attrs["basis"])
        say(budgets.attrs["uncertainty"])
        for held, limit in budgets.attrs["limits_mj"].items():
            reached = counted(int((budgets["recovered_mj"].round(2) >= limit).sum()), "lap")
            say(f"The {held} limit on recovery is {limit:g} MJ, and is reached in {reached}.")


def versus(
    source: Annotated[
        Path, typer.Argument(help="A session's folder or recording, or a folder of laps.", show_default=False)
    ],
    first: Annotated[
        str, typer.Argument(help='A driver, for their fastest lap, or "ANT lap 12".', show_default=False)
    ],
    second: Annotated[str, typer.Argument(help="The other lap.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(help="A .csv file for the table, or .png, .svg or .pdf for a picture.")
    ] = None,
    event: options.Event = None,
    session: options.Session = None,
    corners: options.Corners = None,
    physics: options.Physics = None,
) -> None:
    """Say where one lap beat another, corner by corner, and why."""
    table = ersight.versus(
        source, first, second, event=event, session=session, corners=corners, physics=physics, out=out
    )
    show_versus(table)
    if out is not None:
        say(f"Wrote {out}")


def show_versus(table: "pd.DataFrame") -> None:
    """Print what `versus` found."""
    from ersight.analysis.runs.shares import CAUSES
    from ersight.cli.summaries import show_table

    (first, second), held = (
        table.attrs["laps"],
        ", ".join(filter(None, (table.attrs["title"], table.attrs["session"]))),
    )
    say(f"{first} against {second}{held and ': '}{held}", "bold")
    say(f"Seconds that {first} gained on the run to each corner, and its estimated parts:")
    headings = {"turn": "Run to", "gain_s": "Gain"} | {f"{cause}_s": cause.title() for cause in CAUSES}
    headings |= {"motor_mj": "Motor\nMJ", "cause": "Cause"}
    shown = table[list(headings)].assign(turn=table["turn"].str.removeprefix("the corner at "))
    show_table(shown.rename(columns=headings), "+.2f")
    for line in table.attrs["story"]:
        say(line)


def power(
    sources: options.Laps,
    out: options.OutCsv,
    event: options.Event = None,
    session: options.Session = None,
    model: options.Model = "battery",
    physics: options.Physics = None,
    hindsight: options.Hindsight = False,
) -> None:
    """Write the motor's power and the charge at each telemetry sample, to join to your own car data."""
    table = ersight.power(
        sources, event=event, session=session, model=model, physics=physics, hindsight=hindsight, out=out
    )
    say(f"{table['MotorKW'].count():,} of {len(table):,} samples lie in timed sectors, and have an estimate.")
    say("Flat out the motor's power is measured. On the brakes and at part throttle it is assumed.")
    say(table.attrs["basis"])
    if "uncertainty" in table.attrs:
        say(table.attrs["uncertainty"])
    say(f"Wrote {out}")
