"""The command that holds NumPyro's answers against PyMC's."""

from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import point_to_report, progress_bars, say, say_verdict
from ersight.data.extras import require

EXIT_STATUS = {"agree": 0, "disagree": 1, "inconclusive": 3}


def crosscheck(
    sources: options.Sources,
    out: options.OutFolder,
    model: options.Model = "battery",
    emission: options.Emission = None,
    cars: Annotated[int, typer.Option(help="How many cars the samplers fit.")] = 3,
    laps: Annotated[int, typer.Option(help="How many laps of each.")] = 6,
    draws: Annotated[int, typer.Option(help="NUTS draws in each of four chains.")] = 500,
    override_transient: options.Transient = False,
    seed: options.Seed = 0,
) -> None:
    """Check the model against a second one in PyMC. Status 1: they disagree; 3: too few draws to say."""
    require("pymc", "crosscheck")
    with progress_bars() as progress:
        table = ersight.crosscheck(
            sources,
            ersight.load_model(model, override_transient=override_transient),
            emission=emission,
            cars=cars,
            laps=laps,
            draws=draws,
            seed=seed,
            out=out,
            progress=progress,
        )
    status = EXIT_STATUS[table.attrs["result"]]
    say_verdict(table.attrs["verdict"], failed=bool(status))
    for name, cost in table.attrs["samplers"].items():
        say(
            f"{name}: {cost['seconds']:.0f} s, or {cost['seconds_compiled']:.0f} s without compilation; "
            f"least bulk ESS {cost['least_ess']:,.0f}; {cost['divergences']} divergences."
        )
    point_to_report(out)
    raise typer.Exit(status)
