"""Training steps a second of CPU time, beside Stable-Baselines3 with the same network, batch and updates.

Stable-Baselines3 runs twice: in the duel, and in an environment that costs nothing, which leaves only
its learning. It has no Double DQN, so each of its updates does one forward pass fewer than ours.
"""

import time
from collections.abc import Callable
from typing import Any

import torch
from stable_baselines3 import DQN

from ersight.api.train import train
from ersight.policy.duel.batch import STEPS
from ersight.policy.environment import DuelEnv
from ersight.policy.learning.settings import PRESETS

PAPER = PRESETS["paper"]
THEIR_STEPS = 600


class FreeEnv(DuelEnv):
    """One recorded race, over and over."""

    def __init__(self) -> None:
        super().__init__()
        self._first = super().reset(seed=0)
        self._race = [DuelEnv.step(self, step % 2) for step in range(STEPS)]

    def reset(self, **_: Any) -> Any:
        self._steps = iter(self._race)
        return self._first

    def step(self, action: Any) -> Any:
        *outcome, info = next(self._steps)
        return *outcome, dict(info)


def steps_a_second(steps: int, work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return steps / (time.process_time() - began)


def theirs(env: DuelEnv) -> float:
    agent = DQN(
        "MlpPolicy",
        env,
        learning_rate=PAPER.learning_rate,
        buffer_size=PAPER.replay_capacity,
        learning_starts=0,
        batch_size=PAPER.batch,
        gamma=PAPER.discount,
        train_freq=1,
        target_update_interval=PAPER.target_updates,
        max_grad_norm=PAPER.clip_norm,
        policy_kwargs={"net_arch": list(PAPER.hidden)},
        device="cpu",
        seed=0,
    )
    agent.learn(10)
    return steps_a_second(THEIR_STEPS, lambda: agent.learn(THEIR_STEPS))


def main() -> None:
    torch.set_num_threads(1)
    train(model="field", races=1, companions=False)
    races = PAPER.races_at_once
    ours = steps_a_second(
        races * STEPS, lambda: train(model="field", preset="paper", races=races, companions=False)
    )
    print(f"ersight, in the duel: {ours:.0f} steps a second")
    for where, env in {"in the duel": DuelEnv(), "in a free environment": FreeEnv()}.items():
        speed = theirs(env)
        print(f"Stable-Baselines3, {where}: {speed:.0f} steps a second; ratio {ours / speed:.2f}")


if __name__ == "__main__":
    main()
