"""The command that holds NumPyro's answers against PyMC's."""

from collections.abc import Callable
from typing import Annotated

import typer

from ersight.cli import options
from ersight.cli.terminal import progress_bars, say
from ersight.data.extras import require

EXIT_STATUS = {"agree": 0, "disagree": 1, "inconclusive": 3}


def crosscheck(
    sources: options.Sources,
    out: options.OutFolder,
    model: options.Model = "field",
    emission: Annotated[
        str | None, typer.Option(help="independent or bivariate. Default: the model's.")
    ] = None,
    cars: Annotated[int, typer.Option(help="How many cars the samplers fit.")] = 3,
    laps: Annotated[int, typer.Option(help="How many laps of each.")] = 6,
    draws: Annotated[int, typer.Option(help="NUTS draws in each of four chains.")] = 500,
    override_transient: options.Transient = False,
    seed: options.Seed = 0,
) -> None:
    """Check the model against a second one in PyMC. Status 1: they disagree; 3: too few draws to say."""
    require("pymc", "crosscheck")
    from ersight.analysis.calibration.crosscheck import crosscheck as run
    from ersight.model.store import load_model

    with progress_bars() as progress:
        table = run(
            sources,
            load_model(model, override_transient=override_transient),
            emission=emission,
            cars=cars,
            laps=laps,
            draws=draws,
            seed=seed,
            out=out,
            progress=progress,
        )
    status, (headline, *lines) = EXIT_STATUS[table.attrs["result"]], table.attrs["verdict"]
    say(headline, "bold yellow" if status else "bold")
    for line in lines:
        say(line)
    for name, cost in table.attrs["samplers"].items():
        say(
            f"{name}: {cost['seconds']:.0f} s, or {cost['seconds_compiled']:.0f} s without compilation; "
            f"least bulk ESS {cost['least_ess']:,.0f}; {cost['divergences']} divergences."
        )
    say(f"Wrote {out}. Read {out / 'report.html'}")
    raise typer.Exit(status)


COMMANDS: list[Callable[..., None]] = [crosscheck]
