"""The model's exact filter over a car's charge and mode, in a sector that is like any other.

Override and tyres are held fixed, so the filter has only these two parts. Telemetry comes from a bank of
draws from the model, whose likelihoods are worked out once.
"""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array
from ersight.inference.factored import factored_moves, joint_moves
from ersight.model.hmm import Model
from ersight.model.levels import LEVELS, PLAN_COLUMNS
from ersight.model.sampling import draw_observations
from ersight.model.states import MODES, SPENT
from ersight.physics.constants import Physics
from ersight.policy.charge_duel.rules import ChargeRules

BELIEF_MJ = (LEVELS - 0.5) * Physics.store_mj
"""The model's levels as the duel's charges: its lap is centred in the store."""
READINGS_MJ = np.linspace(-1.5, 1.5, 25)
"""The ledger's reading is rounded to these, which are much finer than its error."""
DRAWS_A_MODE = 500
_NEW_TYRES = 0


@dataclass(frozen=True, eq=False)
class ChargeFilter:
    """Beliefs are `[cars, charge, mode]`: the charge at a sector's end, and the mode in it."""

    mode_moves: Array
    """`[states, states]`."""
    charge_moves: Array
    """`[READINGS_MJ, to, from]`."""
    likelihood: Array
    """`[true mode, draw, mode]`, tempered."""
    dv_trap: Array
    """`[true mode, draw]`."""

    @classmethod
    def of(cls, model: Model, rules: ChargeRules, rng: np.random.Generator) -> "ChargeFilter":
        """Return the filter of a model with a battery."""
        assert model.store is not None
        middle = Physics.store_mj / 2
        usual = {
            "sector": 2.0,
            "end_low_mj": middle + rules.empty_mj,
            "end_high_mj": middle + rules.full_mj,
            "need_mj": middle + rules.empty_mj,
            "plan_low_mj": middle - rules.room_mj / 2,
            "plan_high_mj": middle + rules.room_mj / 2,
        }
        columns = {name: np.full(len(READINGS_MJ), value) for name, value in usual.items()}
        columns["net_mj"] = READINGS_MJ
        columns |= {f"{name}_at_end": columns[name] for name in PLAN_COLUMNS}
        charge, mode = factored_moves(
            model, model.params, model.store.prepare(columns), model.transitions.mode.kinds(columns)
        )
        mode_moves = joint_moves(np.eye(len(LEVELS))[None], mode[:1])[0]
        return cls(mode_moves, np.ascontiguousarray(charge.mT), *_telemetry(model, rng))

    def update(self, belief: Array, mode: Array, draw: Array, reading_mj: Array) -> Array:
        """Return the beliefs a sector later, given its telemetry and the ledger's reading of its net flow."""
        belief = (belief.reshape(len(belief), -1) @ self.mode_moves).reshape(belief.shape)
        belief *= self.likelihood[mode, draw][:, None]
        belief /= belief.sum(axis=(1, 2), keepdims=True)
        nearest = np.searchsorted((READINGS_MJ[1:] + READINGS_MJ[:-1]) / 2, reading_mj)
        return self.charge_moves[nearest] @ belief


def _telemetry(model: Model, rng: np.random.Generator) -> tuple[Array, Array]:
    model, shape = model.without_charge(), (len(MODES), DRAWS_A_MODE)
    mode = np.repeat(np.arange(len(MODES)), DRAWS_A_MODE)
    states = (mode, np.full_like(mode, SPENT), np.full_like(mode, _NEW_TYRES))
    conditions = {"sector": np.full(len(mode), 2.0)}
    seen = draw_observations(model, model.params, states, conditions, rng)
    by_state = model.log_emission(model.params, model.prepare(seen))
    by_mode = np.broadcast_to(by_state, (*model.initial.shape, len(mode)))[:, SPENT, _NEW_TYRES]
    likelihood = np.exp((by_mode - by_mode.max(axis=0)) / model.temperature)
    return likelihood.T.reshape(*shape, -1), seen["dv_trap"].reshape(shape)
