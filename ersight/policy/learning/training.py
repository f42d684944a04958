"""Training a policy in the duel."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.errors import InputError, check_choice
from ersight.data.extras import require
from ersight.data.files.output import REPORT_FILE, PathLike, check_own_folder
from ersight.data.progress import Progress, quietly
from ersight.data.several_races import Sources
from ersight.model.hmm import Model
from ersight.model.store import DEFAULT_MODEL, MODEL_FILE, ModelLike, load_model, model_to_json
from ersight.policy.duel.batch import STEPS, TRAINING, VIEWS, Duel, check_seed
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.learning.checkpoint import Checkpoint
from ersight.policy.learning.fine_tuning import fine_tuned
from ersight.policy.learning.practice import practise
from ersight.policy.learning.replay import transitions_of
from ersight.policy.learning.settings import DEFAULT_PRESET, PRESETS, Settings
from ersight.policy.network import Network
from ersight.policy.store import (
    CURVE_FILE,
    POLICY_FILE,
    Policy,
    PolicyLike,
    digest,
    load_policy,
    policy_and_model,
    write_policy,
)
from ersight.version import VERSION

_WEIGHTS, _RACES, _CHOICES = range(3)
"""Each has its own stream of random numbers in every round, so a checkpoint need keep none."""


def train(
    out: PathLike | None = None,
    model: ModelLike | None = None,
    *,
    preset: str | Settings = DEFAULT_PRESET,
    races: int | None = None,
    shaping: bool | None = None,
    start: PolicyLike = None,
    fine_tune: Sources | None = None,
    companions: bool = True,
    resume: bool = False,
    seed: int = 0,
    progress: Progress = quietly,
) -> Policy:
    """Return a Double DQN policy trained in the duel.

    Args:
        out: A folder to write it to, with its learning curve.
        model: The model that the rivals come from. By default that of `start`, or "field".
        preset: "tuned" or "paper": the hyperparameters. `races` and `shaping` override the preset's.
        start: A policy to go on from, with an empty replay buffer and the final rate of exploration.
        fine_tune: Real races to learn from instead of the duel, from `start` or the shipped policy.
        companions: Also train the `oracle` and `no-belief` networks that `evaluate` shows.
        resume: Go on with an interrupted training of `out`, to the result that it would have had.
    """
    require("torch", "train")
    check_seed(seed)
    settings = preset if isinstance(preset, Settings) else PRESETS[check_choice("preset", preset, PRESETS)]
    if out is not None:
        _check_folder(Path(out))
    made: dict[str, Any] = {"preset": preset if isinstance(preset, str) else "custom", "seed": seed}
    made["ersight"] = VERSION
    if fine_tune is not None:
        if races is not None or shaping or resume:
            raise InputError(
                "Fine-tuning is one short pass over real races. Leave out --races, --shaping and --resume."
            )
        rng = np.random.default_rng((TRAINING, seed, _CHOICES))
        policy, curve = fine_tuned(*policy_and_model(start, model), fine_tune, settings, made, rng, progress)
        if not companions:
            policy = dataclasses.replace(policy, networks={"full": policy.networks["full"]})
        if out is not None:
            write_policy(policy, curve, out)
        return policy

    earlier = None if start is None else load_policy(start)
    chosen = load_model(model if model is not None else earlier.model if earlier else DEFAULT_MODEL)
    settings = settings.adjusted(races, shaping, earlier.networks["full"] if earlier else None)
    views = [
        view for view in VIEWS[: len(VIEWS) if companions else 1] if not earlier or view in earlier.networks
    ]
    made |= {
        "method": "duel",
        "settings": dataclasses.asdict(settings),
        "start": digest(earlier) if earlier else None,
    }
    checkpoint = Checkpoint(out, made | {"model": _model_digest(chosen), "companions": views})
    if resume:
        checkpoint.resume()
    dynamics = Dynamics.of(chosen)
    for view in views:
        if view not in checkpoint.networks:
            first = earlier.networks[view] if earlier else None
            checkpoint.networks[view] = _learn(dynamics, view, first, settings, seed, checkpoint, progress)
    policy = Policy(checkpoint.networks, chosen, made)
    if out is not None:
        write_policy(policy, pd.DataFrame(checkpoint.curve), out)
    checkpoint.discard()
    return policy


def _learn(
    dynamics: Dynamics,
    view: str,
    start: Network | None,
    settings: Settings,
    seed: int,
    checkpoint: Checkpoint,
    progress: Progress,
) -> Network:
    """Return one network, trained in rounds: some races, and then their share of updates."""
    from ersight.policy.learning.dqn import Learner, new_network

    learner = Learner(
        start or new_network(settings, np.random.default_rng((TRAINING, seed, _WEIGHTS))), settings
    )
    rounds = range(0, settings.races, settings.races_at_once)
    for raced in rounds[checkpoint.restore(view, learner) :]:
        progress(f"Training {view}", raced, settings.races)
        races = min(settings.races_at_once, settings.races - raced)
        duel = Duel(
            dynamics, races, (TRAINING, seed, _RACES, raced), watched=view == "full", first_race=raced
        )
        rng = np.random.default_rng((TRAINING, seed, _CHOICES, raced))
        episodes, places = practise(duel, learner.network, view, settings, raced * STEPS, rng)
        learner.replay.add(transitions_of(episodes, settings.horizon, settings.discount))
        steps = (raced + races) * STEPS
        loss = learner.learn(round(steps * settings.updates_per_step) - learner.updates, rng)
        point = {"network": view, "races": raced + races, "updates": learner.updates}
        point |= {"epsilon": settings.epsilon(steps), "places": float(places.mean()), "loss": loss}
        checkpoint.record(point, learner)
    progress(f"Training {view}", settings.races, settings.races)
    return learner.network


def _check_folder(out: Path) -> None:
    """Raise now the errors that would otherwise come after the training."""
    if (out / MODEL_FILE).exists() and not (out / POLICY_FILE).exists():
        raise InputError(f"{out} holds a model, which would be lost. Give the policy a folder of its own.")
    check_own_folder(out, POLICY_FILE, [REPORT_FILE, CURVE_FILE, *(f"{view}.npz" for view in VIEWS)])


def _model_digest(model: Model) -> str:
    return hashlib.sha256(json.dumps(model_to_json(model)).encode()).hexdigest()
