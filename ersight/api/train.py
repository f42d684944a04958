"""Training a policy in the duel."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersight.api.observe import observe_all
from ersight.api.sources import (
    Sources,
)
from ersight.data.extras import require
from ersight.data.files.output import PathLike
from ersight.data.progress import Progress, quietly
from ersight.errors import InputError, check_choice
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.policy.arena import actions_in, arena_for, input_width, start_races
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.duel.batch import TRAINING, VIEWS, check_seed, watches
from ersight.policy.learning.best_response import hardened
from ersight.policy.learning.checkpoint import Checkpoint
from ersight.policy.learning.fine_tuning import fine_tuned
from ersight.policy.learning.rounds import CHOICES, learn, untrained
from ersight.policy.learning.settings import DEFAULT_PRESET, PRESETS, TUNED_WITH_STORES, Settings
from ersight.policy.store import (
    Policy,
    PolicyLike,
    check_policy_folder,
    digest,
    load_policy,
    model_digest,
    policy_and_model,
    write_policy,
)
from ersight.version import VERSION


def train(
    out: PathLike | None = None,
    model: ModelLike | None = None,
    *,
    preset: str | Settings = DEFAULT_PRESET,
    races: int | None = None,
    shaping: bool | None = None,
    start: PolicyLike = None,
    fine_tune: Sources | None = None,
    harden: bool = False,
    companions: bool = True,
    resume: bool = False,
    seed: int = 0,
    progress: Progress = quietly,
) -> Policy:
    """Return a Double DQN policy trained in the duel.

    Args:
        out: A folder to write it to, with its learning curve.
        model: The model that the rivals come from. By default that of `start`, or "battery".
        preset: "tuned" or "paper": the hyperparameters. `races` and `shaping` override the preset's.
        start: A policy to go on from, with an empty replay buffer and the final rate of exploration.
        fine_tune: Real races to learn from instead of the duel, from `start` or the shipped policy.
        harden: Go on from `start`, or the shipped policy, against rivals that include its best response.
        companions: Also train the `oracle` and `no-belief` networks that `evaluate` shows.
        resume: Go on with an interrupted training of `out`, to the result that it would have had.
    """
    require("torch", "train")
    check_seed(seed)
    settings = preset if isinstance(preset, Settings) else PRESETS[check_choice("preset", preset, PRESETS)]
    with_stores = TUNED_WITH_STORES if preset == "tuned" else settings
    if out is not None:
        check_policy_folder(Path(out))
    preset_name = preset if isinstance(preset, str) else "custom"
    made: dict[str, Any] = {"preset": preset_name, "seed": seed, "ersight": VERSION}
    if harden and (fine_tune is not None or shaping or resume):
        raise InputError("Hardening is a run of its own. Leave out --fine-tune, --shaping and --resume.")
    if fine_tune is not None and (races is not None or shaping or resume):
        raise InputError(
            "Fine-tuning is one short pass over real races. Leave out --races, --shaping and --resume."
        )
    if harden or fine_tune is not None:
        base = policy_and_model(start, model)
        if fine_tune is None:
            policy, curve = hardened(*base, with_stores.adjusted(races=races, shaping=False), made, progress)
        else:
            rng = np.random.default_rng((TRAINING, seed, CHOICES))
            policy, curve = fine_tuned(*base, observe_all(fine_tune), settings, made, rng, progress)
        if not companions:
            policy = dataclasses.replace(policy, networks={"full": policy.networks["full"]})
        if out is not None:
            write_policy(policy, curve, out)
        return policy

    earlier = None if start is None else load_policy(start)
    chosen = load_model(model if model is not None else earlier.model if earlier else DEFAULT_MODEL)
    arena = arena_for(chosen, *(earlier.networks.values() if earlier else ()))
    settings = with_stores if isinstance(arena, ChargeDynamics) else settings
    settings = settings.adjusted(
        races=races, shaping=shaping, start=earlier.networks["full"] if earlier else None
    )
    wanted = VIEWS if companions else ("full",)
    views = [view for view in wanted if not earlier or view in earlier.networks]
    made |= {
        "method": "duel",
        "model": model_digest(chosen),
        "settings": dataclasses.asdict(settings),
        "start": digest(earlier) if earlier else None,
    }
    checkpoint = Checkpoint(out, made | {"companions": views})
    if resume:
        checkpoint.resume()
    actions = len(actions_in(arena))
    for view in views:
        if view not in checkpoint.networks:
            if earlier:
                first = earlier.networks[view].valuing(actions)
            else:
                first = untrained(settings, seed, input_width(arena), actions)
            begin = partial(start_races, arena, watched=watches(view), varied=True)
            checkpoint.networks[view] = learn(begin, view, first, settings, seed, checkpoint, progress)
    policy = Policy(checkpoint.networks, chosen, made)
    if out is not None:
        write_policy(policy, pd.DataFrame(checkpoint.curve), out)
    checkpoint.discard()
    return policy
