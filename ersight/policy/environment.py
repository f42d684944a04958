"""One duel as a Gymnasium environment."""

from typing import Any

import numpy as np

from ersight.arrays import Array
from ersight.data.extras import require
from ersight.errors import InputError, check_choice
from ersight.model.states import MODES
from ersight.model.store import ModelLike, load_model
from ersight.model.synthetic import PROFILES
from ersight.policy.arena import actions_in, arena_for, input_width, start_races
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS, INPUTS_WITHOUT_LENGTH
from ersight.policy.duel.batch import STEPS, TRAINING, Races
from ersight.policy.duel.rules import ACTIONS

require("gymnasium", "train")

import gymnasium  # noqa: E402


class DuelEnv(gymnasium.Env[Array, np.int64]):
    """A race of 174 sectors. Action 0 burns and 1 harvests; the reward is the change of position.

    An observation is the paper's 66 inputs or, under a model with a battery, those of the duel with stores.
    `info` holds the truth, which a fair policy must not use: `profile`, `rival_mode` and `trap`. Without a
    `profile`, each race draws one of the four. With `lengths`, the duel with stores has a new lap in each
    race, as in training, and one more input for the length of the coming sector. With `hold`, it also
    has action 2, which keeps to the plan, and every input that the shipped policy has.
    """

    def __init__(
        self,
        model: ModelLike = "field",
        *,
        profile: str | None = None,
        lengths: bool = False,
        hold: bool = False,
    ) -> None:
        names = list(PROFILES)
        self._profiles = names if profile is None else [check_choice("profile", profile, names)]
        self._arena = arena_for(load_model(model))
        self._duel: Races | None = None
        self._lengths, self._width = lengths, input_width(self._arena)
        self._actions = actions_in(self._arena) if hold else ACTIONS
        if hold and self._actions == ACTIONS:
            raise InputError(
                'The paper\'s duel has no plan to hold. Give a model with a charge, as "battery".'
            )
        if self._width == CHARGE_INPUTS and not hold:
            self._width = INPUTS_WITHOUT_LENGTH + lengths
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (self._width,), np.float32)
        self.action_space = gymnasium.spaces.Discrete(len(self._actions))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start a race."""
        super().reset(seed=seed)
        profile = list(PROFILES).index(self.np_random.choice(self._profiles))
        stream = (TRAINING, int(self.np_random.integers(2**63)))
        self._duel = start_races(self._arena, 1, stream, first_race=profile, varied=self._lengths)
        return self._duel.inputs()[0, : self._width], _truth(self._duel)

    def step(self, action: np.int64 | int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Race one sector. The flag truncates a race."""
        duel = self._duel
        if duel is None or duel.step == STEPS:
            raise gymnasium.error.ResetNeeded("No race is under way. Call reset first.")
        if not self.action_space.contains(action):
            choices = " or ".join(f"{index} to {name}" for index, name in enumerate(self._actions))
            raise InputError(f"The action is {action!r}. Give {choices}.")
        places = duel.advance(np.array([action], dtype=int)).places
        return duel.inputs()[0, : self._width], float(places[0]), False, duel.step == STEPS, _truth(duel)


def _truth(duel: Races) -> dict[str, Any]:
    profile, mode = list(PROFILES)[duel.profile[0]], MODES[duel.rival_mode[0]]
    return {"profile": profile, "rival_mode": mode, "trap": bool(duel.trap[0])}
