"""Commands that read a race."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import say


def demo(out: options.OutFolder = Path("ersight-demo"), seed: options.Seed = 0) -> None:
    """Run the whole pipeline, offline, on a race whose truth is known."""
    from ersight.cli.summaries import show_beliefs

    beliefs = ersight.demo(out, seed=seed)
    show_beliefs(beliefs)
    say(f"The most likely mode is right in {beliefs.attrs['score']['accuracy']:.0%} of observed sectors.")
    say(f"Wrote {out / 'beliefs.csv'}")


def observe(
    source: options.Source, out: options.OutCsv, zones: options.Zones = None, physics: options.Physics = None
) -> None:
    """Write the observation table: what each sector shows against the driver's baseline."""
    from ersight.cli.summaries import show_coverage
    from ersight.data.observables import PAPER_OBSERVABLES

    table = ersight.observe(source, zones=options.parse_zones(zones), physics=physics, out=out)
    show_coverage(table, table.filter(PAPER_OBSERVABLES).notna().any(axis=1))
    say(f"Wrote {out}")


def infer(
    source: options.Source,
    out: Annotated[
        Path | None, typer.Option(help="A .csv file for the belief table, or .nc for all 40 states.")
    ] = None,
    model: options.Model = "paper",
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Use hindsight: the whole race for each belief.")
    ] = False,
    override_transient: Annotated[
        bool, typer.Option("--override-transient", help="Add the paper's Override-active emission.")
    ] = False,
    zones: options.Zones = None,
    physics: options.Physics = None,
) -> None:
    """Infer every car's energy state in every sector."""
    from ersight.cli.summaries import show_beliefs

    loaded = ersight.load_model(model, override_transient=override_transient)
    show_beliefs(
        ersight.infer(
            source, loaded, smooth=smooth, zones=options.parse_zones(zones), physics=physics, out=out
        )
    )
    if out is not None:
        say(f"Wrote {out}")
