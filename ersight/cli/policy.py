"""Commands that train, measure and use a policy."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ersight.cli import options
from ersight.cli.terminal import out as console
from ersight.cli.terminal import progress_bars, say

Policy = Annotated[
    Path | None, typer.Option("--policy", help="A folder that train wrote. Default: the shipped policy.")
]
Model = Annotated[
    str | None,
    typer.Option("--model", help="field, paper, or a folder that calibrate wrote. Default: the policy's."),
]
SIMULATED = "Gains are measured in a simulated duel, not on a track."
SHOWN_SECTORS = 8


def train(
    out: options.OutFolder,
    model: Annotated[
        str | None, typer.Option(help="field, paper or a model folder. Default: field, or that of --start.")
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
    companions: Annotated[
        bool, typer.Option(help="Also train the oracle and no-belief networks that evaluate shows.")
    ] = True,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted training.")] = False,
    seed: options.Seed = 0,
) -> None:
    """Train a burn-or-harvest policy in the simulated duel, and write a folder that --policy takes."""
    from ersight.analysis.learning_curve import write_learning_curve
    from ersight.policy import training

    with progress_bars() as progress:
        policy = training.train(
            out,
            model,
            preset=preset,
            races=races,
            shaping=shaping,
            start=start,
            fine_tune=fine_tune or None,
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
    else:
        say(f"Trained {', '.join(policy.networks)} on {policy.made['settings']['races']:,} races.", "bold")
    say(f"Wrote {out}. The learning curve is {write_learning_curve(out)}")
    say(f"Measure it with: ersight evaluate --policy {out}")


def evaluate(
    out: Annotated[Path | None, typer.Option(help="A CSV file for the table, by profile too.")] = None,
    policy: Policy = None,
    model: Model = None,
    races: Annotated[int, typer.Option(help="How many races each policy drives.")] = 4000,
    seed: options.Seed = 0,
) -> None:
    """Race a policy against the baselines and the best possible, on the same simulated races."""
    from ersight.cli.summaries import new_table
    from ersight.policy import evaluation

    with progress_bars() as progress:
        table = evaluation.evaluate(policy, model, races=races, seed=seed, out=out, progress=progress)
    baseline, closed = table.attrs["baseline"], table.attrs["closed"]
    shown = new_table("Policy", "Places a race", f"Gain over {baseline}", "Burns into traps")
    for row in table.sort_values("mean", ascending=False).to_dict("records"):
        shown.add_row(
            row["policy"],
            f"{row['mean']:+.2f} ± {row['high'] - row['mean']:.2f}",
            f"{row['gain']:+.2f} ± {row['gain_high'] - row['gain']:.2f}",
            f"{row['trap_rate']:.0%}",
            style="bold" if row["policy"] == "full" else "",
        )
    console.print(shown)
    if closed >= 0:
        say(f"full goes {closed:.0%} of the way from {baseline} to qmdp.")
    say(f"{races:,} races under the {table.attrs['model']} model, with 95% intervals. {SIMULATED}")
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
    policy: Policy = None,
    model: Model = None,
    own_state: Annotated[
        Path | None,
        typer.Option(help="A CSV file of the driver's true lap, sector, mode and, optionally, override."),
    ] = None,
) -> None:
    """Say, at the end of each sector of a race, whether a driver should burn or harvest in the next."""
    from ersight.policy import advice

    table = advice.advise(source, driver, policy=policy, model=model, own_state=own_state, out=out)
    for name, own in table.groupby("driver", sort=False):
        burns = own["action"] == "burn"
        say(
            f"{name}{', ' * bool(table.attrs['title'])}{table.attrs['title']}: burn in {burns.sum():,} of "
            f"{len(own):,} sectors. The car ahead showed a trap in {own['trap'].sum():,}.",
            "bold",
        )
        clearest = (own["q_burn"] - own["q_harvest"])[burns].nlargest(SHOWN_SECTORS)
        for row in own.loc[clearest.index.sort_values()].to_dict("records"):
            say(f"  Lap {row['lap']:>2}, after sector {row['sector']}  {row['rival']:<3}  {row['reason']}")
    say(f"Shown are the clearest cases for burning. {SIMULATED}")
    if out is not None:
        say(f"Wrote {out}")


COMMANDS: list[Callable[..., None]] = [advise, evaluate, train]
