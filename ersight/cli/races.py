"""Commands that read a race."""

from pathlib import Path
from typing import Annotated, Any

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import progress_bars, say
from ersight.errors import InputError


def demo(out: options.OutFolder = Path("ersight-demo"), seed: options.Seed = 0) -> None:
    """Run the whole pipeline, offline, on a race whose truth is known."""
    from ersight.analysis.metrics import ChargeScore
    from ersight.api.demo import PAGES, TABLES, closeness
    from ersight.cli.summaries import show_beliefs

    with progress_bars() as progress:
        beliefs = ersight.demo(out, seed=seed, progress=progress)
    show_beliefs(beliefs)
    say(f"The most likely mode is right in {beliefs.attrs['score']['accuracy']:.0%} of observed sectors.")
    say(f"The charge's mean error is {beliefs.attrs['charge_score']['error_mj']:.2f} MJ.")
    say("On the page, with hindsight:", "bold")
    say(closeness(ChargeScore(**beliefs.attrs["hindsight_score"])))
    say("The two fastest drivers' best laps, by `versus`:", "bold")
    for sentence in beliefs.attrs["story"]:
        say(sentence)
    say(f"Wrote {', '.join(TABLES)} and the race itself to {out}")
    for page, subject in PAGES.items():
        say(f"For {subject}, open {(out / page).resolve()}", "bold")


def observe(
    source: options.Source,
    out: options.OutCsv,
    zones: options.Zones = None,
    physics: options.Physics = None,
    hindsight: options.Hindsight = False,
) -> None:
    """Write the observation table: what each sector shows against the driver's baseline."""
    from ersight.cli.summaries import show_coverage
    from ersight.measures.table import OBSERVABLES

    table = ersight.observe(
        source, zones=options.parse_zones(zones), physics=physics, hindsight=hindsight, out=out
    )
    show_coverage(table, table.filter(OBSERVABLES).notna().any(axis=1))
    say(f"Wrote {out}")


def infer(
    sources: options.Sources,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv file for the belief table, or .nc for every state. With several races, a folder."
        ),
    ] = None,
    model: options.Model = "battery",
    hindsight: options.Hindsight = False,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Half of --hindsight: smooth the states, but not the ledger.")
    ] = False,
    override_transient: options.Transient = False,
    draws: Annotated[int, typer.Option(help="Average over this many posterior draws, with intervals.")] = 0,
    zones: options.Zones = None,
    physics: options.Physics = None,
) -> None:
    """Estimate every car's charge and energy mode in every sector."""
    from ersight.cli.summaries import show_beliefs, show_table
    from ersight.model.states import MODE_NAMES

    loaded = ersight.load_model(model, override_transient=override_transient)
    how: dict[str, Any] = {
        "hindsight": hindsight,
        "smooth": smooth,
        "draws": draws,
        "zones": options.parse_zones(zones),
        "physics": physics,
    }
    if len(sources) == 1:
        show_beliefs(ersight.infer(sources[0], loaded, out=out, **how))
    elif out is None or out.suffix.lower() in (".csv", ".nc", ".gz"):
        raise InputError("Several races need --out to be a folder, for one table each.")
    else:
        with progress_bars() as progress:
            means = ersight.infer_many(sources, out, loaded, progress=progress, **how)
        show_table(means.rename(columns={f"p_{mode}": name for mode, name in MODE_NAMES.items()}), ".0%")
        say(means.attrs["basis"])
    if out is not None:
        say(f"Wrote {out}")


def simulate(
    out: options.OutFolder,
    circuit: Annotated[
        str, typer.Option(help="parkland, speedway, harbour, highlands or dunes.")
    ] = "parkland",
    laps: Annotated[int | None, typer.Option(help="Default: a full race on the circuit.")] = None,
    cars: int = 22,
    hz: Annotated[float, typer.Option(help="Telemetry samples a second.")] = 4.0,
    safety_car: bool = True,
    physics: options.Physics = None,
    seed: options.Seed = 0,
) -> None:
    """Simulate a race with real batteries, and write it as a race folder with truth.csv."""
    from ersight.model.states import MODE_NAMES

    race = ersight.simulate(
        out, circuit=circuit, laps=laps, cars=cars, hz=hz, safety_car=safety_car, physics=physics, seed=seed
    )
    shares = race.truth["mode"].map(MODE_NAMES).value_counts(normalize=True)
    say(f"True modes: {', '.join(f'{mode} {share:.0%}' for mode, share in shares.items())}.")
    say(f"Wrote {out}")
