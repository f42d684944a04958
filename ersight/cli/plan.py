"""The command that sets real laps beside the quickest way to spend their energy."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import progress_bars, say
from ersight.errors import counted

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "driver": "Driver",
    "lap_seconds": "Real s",
    "planned_seconds": "Plan s",
    "gap_seconds": "Plan less real",
    "what_if_seconds": "What-if adds",
    "net_mj": "Net MJ",
    "seconds_per_mj": "s per MJ",
}


def plan(
    sources: options.Laps,
    out: Annotated[Path | None, typer.Option(help="A .csv file for every lap.")] = None,
    event: options.Event = None,
    session: options.Session = None,
    physics: options.Physics = None,
    what_if: Annotated[
        Path | None, typer.Option(help="A JSON file of constants and rules that change for the plan alone.")
    ] = None,
    traces: Annotated[
        Path | None, typer.Option(help="A .csv file for the real and planned speed and power along each lap.")
    ] = None,
    corners: options.Corners = None,
) -> None:
    """Find the quickest way to spend each lap's energy, and what a megajoule is worth."""
    with progress_bars() as progress:
        laps = ersight.plan(
            sources,
            event=event,
            session=session,
            physics=physics,
            what_if=what_if,
            corners=corners,
            traces=traces,
            out=out,
            progress=progress,
        )
    _show(laps)
    for path in filter(None, (out, traces)):
        say(f"Wrote {path}")


def _show(laps: "pd.DataFrame") -> None:
    from ersight.analysis.laps.budget import typical
    from ersight.analysis.laps.plan_tables import CAUTION
    from ersight.analysis.wording import pace
    from ersight.cli.summaries import say_doubtful, show_lap_count, show_table

    planned = laps.dropna(subset="planned_seconds")
    planned = planned.assign(gap_seconds=planned["planned_seconds"] - planned["lap_seconds"])
    drivers = typical(planned).sort_values("lap_seconds")
    show_lap_count(laps, len(planned), len(drivers), "Plans", "no plans")
    if len(planned) < len(laps):
        say(f"No plan for {counted(len(laps) - len(planned), 'lap')}.")
    if planned.empty:
        return
    if len(planned) > len(drivers):
        say("Each figure is the median of the driver's laps at racing speed.")
    show_table(drivers.filter(list(_HEADINGS)).rename(columns=_HEADINGS), ".2f")
    say_doubtful(planned.loc[~planned["driver"].duplicated(keep=False)])
    usual = drivers.median(numeric_only=True)
    if "what_if_seconds" in usual:
        say("The what-if changes:" if laps.attrs["what_if"] else "The what-if changes nothing.")
        for name, (old, new) in laps.attrs["what_if"].items():
            say(f"  {name} from {_written(old)} to {_written(new)}")
        say(f"It makes the median plan {pace(usual['what_if_seconds'])}.", "bold")
    else:
        say(f"The median plan is {pace(usual['gap_seconds'])} than the real lap.", "bold")
    if drivers["seconds_per_mj"].notna().any():
        say(f"One more megajoule in the battery would buy about {usual['seconds_per_mj']:.2f} s.")
    say(CAUTION)


def _written(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else json.dumps(value)
