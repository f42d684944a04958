"""Going on with a policy on the duels of real races."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.progress import Progress
from ersight.measures.several_races import describe
from ersight.model.hmm import Model
from ersight.policy.advice.adapters import adapter_of
from ersight.policy.learning.real_duels import real_episodes
from ersight.policy.learning.replay import transitions_of
from ersight.policy.learning.settings import FINE_TUNING_RATE, Settings
from ersight.policy.store import Policy, digest


def fine_tuned(
    start: Policy,
    model: Model,
    tables: Sequence[pd.DataFrame],
    settings: Settings,
    made: dict[str, Any],
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Policy, pd.DataFrame]:
    """Return the policy after real races, in turn, and its curve. The companions stay as they are."""
    from ersight.policy.learning.dqn import Learner

    settings = settings.adjusted(shaping=False, start=start.networks["full"])
    settings = dataclasses.replace(
        settings, learning_rate=FINE_TUNING_RATE, anneal=False, expected_reward=False
    )
    learner, curve = Learner(start.networks["full"], settings), []
    for done, table in enumerate(tables):
        progress("Fine-tuning", done, len(tables))
        episodes = real_episodes(table, model, adapter_of(start), rng)
        new = transitions_of(episodes, settings.horizon, settings.discount)
        learner.replay.add(new)
        updates = max(round(len(new.actions) * settings.updates_per_step), 1)
        loss = learner.learn(updates, rng)
        curve.append({"network": "full", "races": done + 1, "updates": learner.updates, "loss": loss})
    made = made | {
        "method": "fine-tuning",
        "settings": dataclasses.asdict(settings) | {"races": len(tables)},
        "start": digest(start),
        "data": [describe(table) for table in tables],
        "transitions": learner.replay.added,
    }
    return Policy({**start.networks, "full": learner.network}, model, made), pd.DataFrame(curve)
