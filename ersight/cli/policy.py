"""Commands that train, measure and use a policy."""

import os
from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import progress_bars, say


def train(
    out: options.OutFolder,
    model: Annotated[
        str | None,
        typer.Option(help="battery, field, paper or a folder. Default: battery, or that of --start."),
    ] = None,
    preset: Annotated[
        str, typer.Option(help="tuned, or paper for its appendix's hyperparameters.")
    ] = "tuned",
    races: Annotated[int | None, typer.Option(help="Training races. Default: the preset's.")] = None,
    shaping: Annotated[
        bool | None, typer.Option(help="The paper's shaping reward. Default: the preset's.")
    ] = None,
    start: Annotated[Path | None, typer.Option(help="A policy folder to go on from.")] = None,
    fine_tune: Annotated[
        list[Path] | None,
        typer.Option(help="A real race to learn from instead of the duel. May be repeated."),
    ] = None,
    harden: Annotated[
        bool,
        typer.Option("--harden", help="Go on against a rival that has learnt to beat the policy."),
    ] = False,
    companions: Annotated[
        bool, typer.Option(help="Also train the oracle and no-belief networks that evaluate shows.")
    ] = True,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted training.")] = False,
    seed: options.Seed = 0,
) -> None:
    """Train a policy in the simulated duel, and write a folder that --policy takes."""
    from ersight.pages.reports.learning_curve import write_learning_curve

    with progress_bars() as progress:
        policy = ersight.train(
            out,
            model,
            preset=preset,
            races=races,
            shaping=shaping,
            start=start,
            fine_tune=fine_tune or None,
            harden=harden,
            companions=companions,
            resume=resume,
            seed=seed,
            progress=progress,
        )
    if fine_tune:
        say(f"Fine-tuned on {policy.made['transitions']:,} real sectors.", "bold")
        say(
            "The actions in them are guesses, and no real race can show that the policy got better.", "yellow"
        )
    elif harden:
        say(
            f"Hardened full on {policy.made['settings']['races']:,} races, half against its best response.",
            "bold",
        )
    else:
        say(f"Trained {', '.join(policy.networks)} on {policy.made['settings']['races']:,} races.", "bold")
    say(f"Wrote {out}. The learning curve is {write_learning_curve(out)}")
    say(f"Measure it with: ersight evaluate --policy {out}")


def evaluate(
    out: Annotated[Path | None, typer.Option(help="A CSV file for the table, in more detail.")] = None,
    policy: options.Policy = None,
    model: options.PolicyModel = None,
    on: Annotated[
        str, typer.Option(help="duel, or simulator: whole physics races, advised from their public feed.")
    ] = "duel",
    races: Annotated[
        int | None, typer.Option(help="How many each policy drives. Default: 4000, or 36 on the simulator.")
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Race a policy against the baselines and the best possible, on the same simulated races."""
    from ersight.cli.policy_summaries import show_closed_loop, show_evaluation

    with progress_bars() as progress:
        table = ersight.evaluate(
            policy,
            model,
            on=on,
            races=races,
            seed=seed,
            workers=os.cpu_count() or 1,
            out=out,
            progress=progress,
        )
    (show_evaluation if on == "duel" else show_closed_loop)(table)
    if out is not None:
        say(f"Wrote {out}")


def advise(
    source: options.Source,
    driver: Annotated[
        list[str],
        typer.Option(
            help="An abbreviation such as NOR, or a car number. May be repeated.", show_default=False
        ),
    ],
    out: Annotated[Path | None, typer.Option(help="A CSV file for every sector's advice.")] = None,
    policy: options.Policy = None,
    model: options.PolicyModel = None,
    own_state: Annotated[
        Path | None,
        typer.Option(help="A CSV file of the driver's true state: lap, sector, and charge_mj or mode."),
    ] = None,
) -> None:
    """Say, at the end of each sector of a race, whether a driver should burn, hold or harvest in the next."""
    from ersight.cli.policy_summaries import show_advice

    show_advice(ersight.advise(source, driver, policy=policy, model=model, own_state=own_state, out=out))
    if out is not None:
        say(f"Wrote {out}")
