"""The command that adds a race to a season."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import progress_bars, say


def update(
    season: Annotated[Path, typer.Argument(help="The season folder. It is made if it does not exist.")],
    source: options.Source,
    model: Annotated[
        str | None, typer.Option(help="Where a new season starts. Default: battery-prior.")
    ] = None,
    policy: Annotated[
        Path | None, typer.Option(help="A new season's first policy. Default: the shipped one.")
    ] = None,
    method: Annotated[str, typer.Option(help="map or nuts.")] = "map",
    races: Annotated[int | None, typer.Option(help="Simulated races to retrain the policy on.")] = None,
    seed: options.Seed = 0,
) -> None:
    """Add a race to a season: score it, recalibrate the model, and retrain the policy."""
    from ersight.pages.reports.season import describe_round

    with progress_bars() as progress:
        rounds = ersight.update(
            season,
            source,
            model=model,
            policy=policy,
            method=method,
            races=races,
            seed=seed,
            progress=progress,
        )
    latest = rounds.to_dict("records")[-1]
    for line in (
        describe_round(latest) if rounds.attrs["added"] else ["The season has this race. Nothing changed."]
    ):
        say(line)
    folder = season / latest["folder"]
    say(f"Use --model {folder / 'model'} and --policy {folder / 'policy'}")
    say(f"Read {season / 'report.html'}")
