"""All that differs in a real race between the two kinds of policy: one reads modes, the other charges."""

from abc import ABC, abstractmethod

import numpy as np

from ersight.arrays import Array, column
from ersight.model.factors.base import draw_next
from ersight.model.states import MODES, OVERRIDE, SHAPE, STATES
from ersight.policy.advice import own_state, reasons
from ersight.policy.advice.reasons import CLOSE_CHARGE_CALL_PLACES
from ersight.policy.advice.rivals import Duels
from ersight.policy.charge_duel.inputs import has_room
from ersight.policy.duel.rules import ACTIONS, BURN, SAVE, THREAT
from ersight.policy.inputs import encode
from ersight.policy.store import Policy

DECIMALS = 4
CHARGE_COLUMNS = ("own_charge_mj", "rival_charge_mj")
EMPTY_MJ = 0.15
"""Less than this in store is under half a second of the motor."""
_FORCED_LEAD_PLACES = 2 * CLOSE_CHARGE_CALL_PLACES
"""The least by which an action leads where a rule, and not the network, has chosen it."""
_ROWS_AT_ONCE = 1_000
"""Each row is valued in eight own states, so this bounds the memory."""
_ANY_CAR = 1 / STATES
"""The belief about a rival who is not there."""


class Adapter(ABC):
    """Shows a policy the duels of a race, and puts what it says into words."""

    blind_needs_telemetry: bool
    """Whether its `no-belief` twin still reads something that timing does not show."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    @abstractmethod
    def contested(self, duels: Duels) -> Duels:
        """Return the duels with only the rivals that this kind of policy races."""

    @abstractmethod
    def with_own_state(self, duels: Duels, told: own_state.OwnState) -> Duels:
        """Return the duels with the drivers certain of whatever a user says of their own state."""

    @abstractmethod
    def values(self, duels: Duels, last_action: str, *, blind: bool) -> Array:
        """Return `[rows, actions]`. The advice is to burn where that is worth more."""

    @abstractmethod
    def described(self, duels: Duels, lead: Array, rivals: list[str]) -> dict[str, Array]:
        """Return the `reason` and any `CHARGE_COLUMNS`, given how far burning leads."""

    @abstractmethod
    def drawn_inputs(self, duels: Duels, rng: np.random.Generator) -> Array:
        """Return inputs to learn from. What the network only ever knows for sure is drawn from its belief."""


class ModeAdapter(Adapter):
    """For a policy from the paper's duel, in which a mode stands for the battery."""

    blind_needs_telemetry = True

    def contested(self, duels: Duels) -> Duels:
        """Return them all: it races the car ahead on the road, on whatever lap."""
        return duels

    def with_own_state(self, duels: Duels, told: own_state.OwnState) -> Duels:
        """See `Adapter`."""
        return own_state.with_own_mode(duels, told)

    def values(self, duels: Duels, last_action: str, *, blind: bool) -> Array:
        """Return the values, averaged over the own state."""
        rows = np.arange(len(duels.own_belief))
        parts = np.split(rows, rows[_ROWS_AT_ONCE::_ROWS_AT_ONCE])
        values = np.concatenate([self._averaged(duels.take(part), blind) for part in parts])
        return _without_passing(values, duels)

    def described(self, duels: Duels, lead: Array, rivals: list[str]) -> dict[str, Array]:
        """See `Adapter`."""
        own, rival = duels.own_belief.sum(axis=(2, 3)), duels.rival_belief.sum(axis=(2, 3))
        known = [modes if there else None for modes, there in zip(rival, duels.has_rival, strict=True)]
        facts = zip(lead, *_gaps(duels), own, known, duels.rival_trap, duels.neutralised, strict=True)
        return {"reason": np.array([reasons.reason(*one) for one in facts], dtype=object)}

    def drawn_inputs(self, duels: Duels, rng: np.random.Generator) -> Array:
        """See `Adapter`."""
        own = draw_next(duels.own_belief.sum(axis=3).reshape(len(duels.own_belief), -1), rng)
        situation = duels.situation(*np.unravel_index(own, SHAPE[:2]))
        return encode(situation, np.nan_to_num(duels.rival_belief).reshape(-1, STATES))

    def _averaged(self, duels: Duels, blind: bool) -> Array:
        rows, own_states = len(duels.own_belief), len(MODES) * len(OVERRIDE)
        rival = np.where(duels.has_rival[:, None], duels.rival_belief.reshape(rows, STATES), _ANY_CAR)
        each = duels.take(np.repeat(np.arange(rows), own_states))
        situation = each.situation(*np.unravel_index(np.arange(rows * own_states) % own_states, SHAPE[:2]))
        values = self.policy.q_values(encode(situation, np.repeat(rival * (not blind), own_states, axis=0)))
        weights = duels.own_belief.sum(axis=3).reshape(rows, own_states, 1)
        return (weights * values.reshape(rows, own_states, -1)).sum(axis=1).round(DECIMALS)


class ChargeAdapter(Adapter):
    """For a policy from the duel with stores."""

    blind_needs_telemetry = False

    def contested(self, duels: Duels) -> Duels:
        """Return them with only the rivals that are ahead in the race."""
        return duels.for_places()

    def with_own_state(self, duels: Duels, told: own_state.OwnState) -> Duels:
        """See `Adapter`."""
        return own_state.with_own_charge(duels, told)

    def values(self, duels: Duels, last_action: str, *, blind: bool) -> Array:
        """Return the network's values, overruled in the situations that its duel does not have."""
        duels = duels.blinded() if blind else duels
        inputs = duels.scene().shown("no-belief" if blind else "full").encode()
        values = self.policy.q_values(inputs).astype(float).round(DECIMALS)
        for action, rows in _forced(duels).items():
            other = np.minimum(values[rows, 1 - action], values[rows, action] - _FORCED_LEAD_PLACES)
            values[rows, 1 - action] = other.round(DECIMALS)
        return _steadied(_without_passing(values, duels), duels, last_action)

    def described(self, duels: Duels, lead: Array, rivals: list[str]) -> dict[str, Array]:
        """See `Adapter`."""
        own, rival, forced = duels.fight.own, duels.fight.rival, _forced(duels)
        facts = zip(
            lead, *_gaps(duels), own.quoted_mj, rival.quoted_mj, rivals, duels.rival_trap, strict=True
        )
        words = np.array([reasons.charge_reason(*one) for one in facts], dtype=object)
        words[forced[SAVE]], words[forced[BURN]] = reasons.EMPTY_REASON, reasons.LAST_LAP_REASON
        words[duels.neutralised] = reasons.NEUTRALISED_REASON
        charges = np.round([own.mean_mj, rival.mean_mj], DECIMALS)
        return {"reason": words, **dict(zip(CHARGE_COLUMNS, charges, strict=True))}

    def drawn_inputs(self, duels: Duels, rng: np.random.Generator) -> Array:
        """Return the inputs with nothing drawn, since this network was trained on beliefs."""
        return self.policy.networks["full"].own_inputs(duels.scene().encode())


def adapter_of(policy: Policy) -> Adapter:
    """Return the adapter for a policy's kind."""
    return ChargeAdapter(policy) if policy.reads_charge else ModeAdapter(policy)


def _forced(duels: Duels) -> dict[int, Array]:
    """Return where a rule forces each action.

    An empty store has nothing to burn, and whatever is left in one at the flag is wasted.
    """
    empty = duels.fight.own.mean_mj < EMPTY_MJ
    return {SAVE: empty, BURN: duels.on_last_lap & ~empty}


def _without_passing(values: Array, duels: Duels) -> Array:
    """Return the values with nothing for a burn to gain where nobody may pass. No duel has such sectors."""
    values[duels.neutralised, BURN] = values[duels.neutralised].min(axis=1)
    return values


def _steadied(values: Array, duels: Duels, last_action: str) -> Array:
    """Return the values, with the last advice just winning any close call where no car is within reach.

    A burn is not kept up on a store that is nearly empty, nor a harvest on one that is nearly full.
    """
    car = duels.columns["driver_number"]
    alone = (np.minimum(*duels.bands()) > THREAT) & ~duels.neutralised
    close = np.abs(values[:, BURN] - values[:, SAVE]) < CLOSE_CHARGE_CALL_PLACES
    may_stay = (alone & close)[:, None] & has_room(duels.fight.own.gauge)
    last = ACTIONS.index(last_action) if last_action else None
    for row, own in enumerate(values):
        if last is not None and may_stay[row, last] and car[row] == car[max(row - 1, 0)]:
            own[1 - last] = min(own[1 - last], round(own[last] - 10**-DECIMALS, DECIMALS))
        last = BURN if own[BURN] > own[SAVE] else SAVE
    return values


def _gaps(duels: Duels) -> tuple[Array, Array]:
    return column(duels.columns, "gap_ahead"), column(duels.columns, "gap_behind")
