"""Commands that say where on a lap the energy goes."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import say
from ersight.errors import counted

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
) -> None:
    """Estimate each lap's energy budget, in any session or from lone laps."""
    from ersight.analysis.laps.budget import typical
    from ersight.cli.summaries import show_lap_count, show_table

    budgets = ersight.energy(
        sources, event=event, session=session, model=model, physics=physics, hindsight=hindsight, out=out
    )
    drivers, known = typical(budgets).sort_values("lap_seconds"), int(budgets["net_mj"].count())
    show_lap_count(budgets, known, len(drivers), "Energy", "no budgets")
    if known < len(budgets):
        say(f"No budget for {counted(len(budgets) - known, 'lap')} with a fault, or too few samples.")
    if known > len(drivers):
        say("Each row is the driver's median lap at racing speed.")
    if known:
        show_table(drivers[list(_HEADINGS)].rename(columns=_HEADINGS), ".1f")
        say(budgets.attrs["basis"])
        say(budgets.attrs["uncertainty"])
        for held, limit in budgets.attrs["limits_mj"].items():
            reached = counted(int((budgets["recovered_mj"].round(2) >= limit).sum()), "lap")
            say(f"The {held} limit on recovery is {limit:g} MJ, and is reached in {reached}.")
    if out is not None:
        say(f"Wrote {out}")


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
