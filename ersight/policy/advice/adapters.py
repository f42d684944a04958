"""All that differs in a real race between the two kinds of policy: one reads modes, the other charges."""

from abc import ABC, abstractmethod

import numpy as np

from ersight.arrays import Array, column
from ersight.model.factors.base import draw_next
from ersight.model.states import MODES, OVERRIDE, SHAPE, STATES
from ersight.policy.advice import own_state, reasons
from ersight.policy.advice.reasons import CLOSE_CALL_PLACES, CLOSE_CHARGE_CALL_PLACES, Call
from ersight.policy.advice.rivals import Duels
from ersight.policy.charge_duel.inputs import has_room
from ersight.policy.duel.rules import ACTIONS, BURN, SAVE, THREAT
from ersight.policy.inputs import encode
from ersight.policy.store import Policy

DECIMALS = 4
CHARGE_COLUMNS = ("own_charge_mj", "rival_charge_mj")
EMPTY_MJ = 0.15
"""Less than this in store is under half a second of the motor."""
_ROWS_AT_ONCE = 1_000
"""Each row is valued in eight own states, so this bounds the memory."""
_ANY_CAR = 1 / STATES
"""The belief about a rival who is not there."""


class Adapter(ABC):
    """Shows a policy the duels of a race, and puts what it says into words."""

    blind_needs_telemetry: bool
    """Whether its `no-belief` twin still reads something that timing does not show."""
    close_places: float
    """Burning and harvesting are a close call if their values are nearer than this."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    @abstractmethod
    def contested(self, duels: Duels) -> Duels:
        """Return the duels with only the rivals that this kind of policy races."""

    @abstractmethod
    def with_own_state(self, duels: Duels, told: own_state.OwnState) -> Duels:
        """Return the duels with the drivers certain of whatever a user says of their own state."""

    @abstractmethod
    def values(self, duels: Duels, *, blind: bool) -> Array:
        """Return the Q-values `[rows, actions]`."""

    @abstractmethod
    def allowed(self, duels: Duels, values: Array, last_action: str) -> Array:
        """Return `[rows, actions]`: which actions the rules leave open. One of the paper's two always is."""

    @abstractmethod
    def described(self, duels: Duels, calls: list[Call], rivals: list[str]) -> dict[str, Array]:
        """Return the `reason` and any `CHARGE_COLUMNS`, given each row's advice."""

    @abstractmethod
    def drawn_inputs(self, duels: Duels, rng: np.random.Generator) -> Array:
        """Return inputs to learn from. What the network only ever knows for sure is drawn from its belief."""


class ModeAdapter(Adapter):
    """For a policy from the paper's duel, in which a mode stands for the battery."""

    blind_needs_telemetry = True
    close_places = CLOSE_CALL_PLACES

    def contested(self, duels: Duels) -> Duels:
        """Return them all: it races the car ahead on the road, on whatever lap."""
        return duels

    def with_own_state(self, duels: Duels, told: own_state.OwnState) -> Duels:
        """See `Adapter`."""
        return own_state.with_own_mode(duels, told)

    def values(self, duels: Duels, *, blind: bool) -> Array:
        """Return the values, averaged over the own state."""
        rows = np.arange(len(duels.own_belief))
        parts = np.split(rows, rows[_ROWS_AT_ONCE::_ROWS_AT_ONCE])
        values = np.concatenate([self._averaged(duels.take(part), blind) for part in parts])
        # Stored policies of this kind keep their numbers, in which a burn behind the safety car is capped.
        values[duels.neutralised, BURN] = values[duels.neutralised].min(axis=1)
        return values

    def allowed(self, duels: Duels, values: Array, last_action: str) -> Array:
        """Return both actions, but no burn where nobody may pass."""
        return np.column_stack([~duels.neutralised, np.full(len(values), True)])

    def described(self, duels: Duels, calls: list[Call], rivals: list[str]) -> dict[str, Array]:
        """See `Adapter`."""
        own, rival = duels.own_belief.sum(axis=(2, 3)), duels.rival_belief.sum(axis=(2, 3))
        known = [modes if there else None for modes, there in zip(rival, duels.has_rival, strict=True)]
        facts = zip(calls, *_gaps(duels), own, known, duels.rival_trap, duels.neutralised, strict=True)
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
    close_places = CLOSE_CHARGE_CALL_PLACES

    def contested(self, duels: Duels) -> Duels:
        """Return them with only the rivals that are ahead in the race."""
        return duels.for_places()

    def with_own_state(self, duels: Duels, told: own_state.OwnState) -> Duels:
        """See `Adapter`."""
        return own_state.with_own_charge(duels, told)

    def values(self, duels: Duels, *, blind: bool) -> Array:
        """See `Adapter`."""
        inputs = duels.scene().shown("no-belief" if blind else "full").encode()
        return self.policy.q_values(inputs, hold=True).astype(float).round(DECIMALS)

    def allowed(self, duels: Duels, values: Array, last_action: str) -> Array:
        """Return no burn from an empty store or where nobody may pass, and else no harvest at the end."""
        allowed = np.full(values.shape, True)
        allowed[:, BURN] = ~_is_empty(duels) & ~duels.neutralised
        allowed[:, SAVE] = ~(duels.on_last_lap & allowed[:, BURN])
        return _steadied(allowed, values, duels, last_action) if self.policy.actions == ACTIONS else allowed

    def described(self, duels: Duels, calls: list[Call], rivals: list[str]) -> dict[str, Array]:
        """See `Adapter`."""
        own, rival = duels.fight.own, duels.fight.rival
        facts = zip(
            calls, *_gaps(duels), own.quoted_mj, rival.quoted_mj, rivals, duels.rival_trap, strict=True
        )
        words = np.array([reasons.charge_reason(*one) for one in facts], dtype=object)
        if self.policy.actions == ACTIONS:
            words[duels.on_last_lap], words[_is_empty(duels)] = reasons.LAST_LAP_REASON, reasons.EMPTY_REASON
        words[duels.neutralised] = reasons.NEUTRALISED_REASON
        charges = np.round([own.mean_mj, rival.mean_mj], DECIMALS)
        return {"reason": words, **dict(zip(CHARGE_COLUMNS, charges, strict=True))}

    def drawn_inputs(self, duels: Duels, rng: np.random.Generator) -> Array:
        """Return the inputs with nothing drawn, since this network was trained on beliefs."""
        return self.policy.networks["full"].own_inputs(duels.scene().encode())


def adapter_of(policy: Policy) -> Adapter:
    """Return the adapter for a policy's kind."""
    return ChargeAdapter(policy) if policy.reads_charge else ModeAdapter(policy)


def _is_empty(duels: Duels) -> Array:
    return duels.fight.own.mean_mj < EMPTY_MJ


def _steadied(allowed: Array, values: Array, duels: Duels, last_action: str) -> Array:
    """Return the actions of a policy that cannot hold, with only the last left in a close call in clear air.

    A burn is not kept up on a store that is nearly empty, nor a harvest on one that is nearly full.
    """
    car, burn_leads = duels.columns["driver_number"], values[:, BURN] > values[:, SAVE]
    free = (np.minimum(*duels.bands()) > THREAT) & allowed.all(axis=1)
    close = np.abs(values[:, BURN] - values[:, SAVE]) < CLOSE_CHARGE_CALL_PLACES
    may_stay = (free & close)[:, None] & has_room(duels.fight.own.gauge)
    last = ACTIONS.index(last_action) if last_action else None
    for row, choices in enumerate(allowed):
        if last is not None and may_stay[row, last] and car[row] == car[max(row - 1, 0)]:
            choices[1 - last] = False
        last = BURN if choices[BURN] and (burn_leads[row] or not choices[SAVE]) else SAVE
    return allowed


def _gaps(duels: Duels) -> tuple[Array, Array]:
    return column(duels.columns, "gap_ahead"), column(duels.columns, "gap_behind")
