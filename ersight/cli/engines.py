"""The command that says whose engine is strongest."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.crosscheck import EXIT_STATUS
from ersight.cli.terminal import point_to_report, progress_bars, say_verdict

_HEADINGS = {"team": "Team", "power_kw": "kW", "power_low": "Low", "power_high": "High"}


def engines(
    sources: Annotated[
        list[Path],
        typer.Argument(
            help="One for each session: a race folder, a recording, or a folder of single laps.",
            show_default=False,
        ),
    ],
    out: options.OutFolder,
    makers: Annotated[bool, typer.Option(help="Whether teams of one maker share its power.")] = True,
    physics: options.Physics = None,
    warmup: Annotated[int, typer.Option(help="NUTS warm-up steps in each chain.")] = 400,
    draws: Annotated[int, typer.Option(help="NUTS draws in each of four chains.")] = 1000,
    crosscheck: Annotated[
        bool,
        typer.Option(
            "--crosscheck", help="Fit it in PyMC too. Status 1: they disagree; 3: too few draws to say."
        ),
    ] = False,
    seed: options.Seed = 0,
) -> None:
    """Estimate each team's engine power against the field, from qualifying laps, races and tests."""
    from ersight.cli.summaries import show_table

    with progress_bars() as progress:
        found = ersight.engines(
            sources,
            makers=makers,
            physics=physics,
            warmup=warmup,
            draws=draws,
            crosscheck=crosscheck,
            seed=seed,
            out=out,
            progress=progress,
        )
    say_verdict(found.verdict, failed=bool(found.problems))
    show_table(found.table[list(_HEADINGS)].rename(columns=_HEADINGS), "+.1f")
    point_to_report(out)
    if found.crosscheck is not None:
        raise typer.Exit(EXIT_STATUS[found.crosscheck.attrs["result"]])
