"""Commands that fit models."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import err, point_to_report, progress_bars, say, say_verdict


def calibrate(
    sources: options.Sources,
    out: options.OutFolder,
    model: options.Start = "battery",
    method: Annotated[str, typer.Option(help="em, map (with intervals) or nuts (minutes).")] = "em",
    emission: options.Emission = None,
    prior_strength: Annotated[
        float | None, typer.Option(help="Multiplies the information in every prior.")
    ] = None,
    priors: Annotated[Path | None, typer.Option(help="A JSON file of your own priors, by parameter.")] = None,
    by_circuit: Annotated[
        bool, typer.Option("--by-circuit", help="Partly pooled transitions by circuit.")
    ] = False,
    by_team: Annotated[bool, typer.Option(help="Partly pooled habits by team, under a battery.")] = True,
    temper: Annotated[bool, typer.Option("--temper", help="Also fit a temperature.")] = False,
    likelihood: Annotated[str, typer.Option(help="fast, or enumerate (funsor; far slower).")] = "fast",
    chains: Annotated[int, typer.Option(help="NUTS chains.")] = 2,
    warmup: Annotated[int, typer.Option(help="NUTS warm-up steps in each chain.")] = 100,
    draws: Annotated[
        int | None, typer.Option(help="NUTS draws in each chain. Default: until R-hat and ESS are met.")
    ] = None,
    override_transient: options.Transient = False,
    seed: options.Seed = 0,
) -> None:
    """Fit a model to races, and write a folder that --model takes."""
    with progress_bars() as progress:
        fit = ersight.calibrate(
            sources,
            ersight.load_model(model, override_transient=override_transient),
            method=method,
            emission=emission,
            prior_strength=prior_strength,
            priors=priors,
            by_circuit=by_circuit,
            by_team=by_team,
            temper=temper,
            likelihood=likelihood,
            chains=chains,
            warmup=warmup,
            draws=draws,
            seed=seed,
            out=out,
            progress=progress,
        )
    say_verdict(fit.verdict, failed=bool(fit.problems))
    if temper:
        say(f"The temperature is {fit.model.temperature:.2f}, from {fit.model.made['temperature_from']}.")
    point_to_report(out)


def compare(
    sources: options.Sources,
    out: options.OutFolder,
    model: Annotated[
        str | None,
        typer.Option(
            help="battery, field, paper or a folder. Default: battery, or paper for a table of its six."
        ),
    ] = None,
    hold_out: Annotated[str, typer.Option(help="cars, or races (each given those before it).")] = "cars",
    method: Annotated[
        str, typer.Option(help="map (refits) or nuts (PSIS, and refits where it fails).")
    ] = "map",
    seed: options.Seed = 0,
) -> None:
    """Compare the independent and the bivariate emission, and their baselines, on held-out data."""
    from ersight.cli.summaries import show_table

    with progress_bars() as progress:
        table = ersight.compare(
            sources, model, hold_out=hold_out, method=method, seed=seed, out=out, progress=progress
        )
    show_table(table, ",.1f")
    for line in table.attrs["verdict"]:
        say(line)
    point_to_report(out)


def uncertainty(
    sources: options.Sources,
    out: options.OutFolder,
    model: options.Start = "battery",
    method: Annotated[str, typer.Option(help="map or nuts.")] = "map",
    seed: options.Seed = 0,
) -> None:
    """Show how the posterior narrows and drifts, race by race, in the order given."""
    from ersight.analysis.calibration.uncertainty import headline, latest_findings

    with progress_bars() as progress:
        history = ersight.uncertainty(sources, model, method=method, seed=seed, out=out, progress=progress)
    for line in (headline(history), *latest_findings(history)):
        say(line)
    for problem in history.attrs["problems"]:
        say(problem, "yellow", err)
    point_to_report(out)


def reproduce(
    out: options.OutFolder,
    seeds: Annotated[int, typer.Option(help="How many times to draw the paper's races.")] = 5,
    seed: options.Seed = 0,
) -> None:
    """Measure the paper's results again, on its own synthetic races."""
    from ersight.cli.summaries import show_table

    with progress_bars() as progress:
        metrics = ersight.reproduce(out, seeds=seeds, seed=seed, progress=progress)
    show_table(metrics, ".3f")
    point_to_report(out)
