"""The command that writes the race page."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import say


def report(
    source: options.Source,
    out: Annotated[Path, typer.Option("--out", help="The HTML file to write.", show_default=False)],
    model: options.PolicyModel = None,
    policy: options.Policy = None,
    hindsight: options.Hindsight = True,
    corners: options.Corners = None,
) -> None:
    """Write the race page: one offline HTML file with every driver, lap and duel."""
    say(
        ersight.report(
            source, model=model, policy=policy, hindsight=hindsight, corners=corners, out=out
        ).basis
    )
    say(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB). Open it in a browser.")
