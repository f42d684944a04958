"""Training one network in rounds: some races side by side, and then their share of updates."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ersight.data.progress import Progress
from ersight.policy.duel.batch import STEPS, TRAINING, Races
from ersight.policy.duel.rules import ACTIONS
from ersight.policy.learning.checkpoint import Checkpoint
from ersight.policy.learning.practice import practise
from ersight.policy.learning.replay import transitions_of
from ersight.policy.learning.settings import Settings
from ersight.policy.network import Network

WEIGHTS, RACES, CHOICES = range(3)
"""Each has its own stream of random numbers in every round, so a checkpoint need keep none."""


def untrained(settings: Settings, seed: int, inputs: int, actions: int = len(ACTIONS)) -> Network:
    """Return a network to start from, with He's normal weights and biases of zero."""
    rng, layers = np.random.default_rng((TRAINING, seed, WEIGHTS)), []
    for before, after in pairwise((inputs, *settings.hidden, actions)):
        weights = rng.normal(0.0, settings.initial_scale * np.sqrt(2 / before), (after, before))
        layers.append((weights.astype(np.float32), np.zeros(after, dtype=np.float32)))
    return Network(tuple(layers))


def learn(
    begin: Callable[..., Races],
    view: str,
    start: Network,
    settings: Settings,
    seed: int,
    checkpoint: Checkpoint,
    progress: Progress,
) -> Network:
    """Return the network, trained in the races that `begin(races, seed, first_race=...)` returns."""
    from ersight.policy.learning.dqn import Learner

    learner = Learner(start, settings)
    rounds = range(0, settings.races, settings.races_at_once)
    for raced in rounds[checkpoint.restore(view, learner) :]:
        progress(f"Training {view}", raced, settings.races)
        races = min(settings.races_at_once, settings.races - raced)
        duel = begin(races, (TRAINING, seed, RACES, raced), first_race=raced)
        rng = np.random.default_rng((TRAINING, seed, CHOICES, raced))
        episodes, places = practise(duel, learner.network, view, settings, raced * STEPS, rng)
        learner.replay.add(transitions_of(episodes, settings.horizon, settings.discount))
        steps = (raced + races) * STEPS
        loss = learner.learn(round(steps * settings.updates_per_step) - learner.updates, rng)
        point = {"network": view, "races": raced + races, "updates": learner.updates}
        point |= {"epsilon": settings.epsilon(steps), "places": float(places.mean()), "loss": loss}
        checkpoint.record(point, learner)
    progress(f"Training {view}", settings.races, settings.races)
    return learner.network
