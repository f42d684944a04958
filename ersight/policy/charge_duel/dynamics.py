"""The duel with stores as tables of probabilities. The races draw from them, and the planner sums over them.

Axes: `action` and `reply` are ours and the rival's, and `last` is its reply a sector before; `ahead` and
`behind` are in `GAPS`; `own` and `charge` are our charge and the rival's, in `CHARGES_MJ`; and `kind` is
the coming sector's, in `KINDS`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from ersight.arrays import Array
from ersight.model.factors.base import draw_next
from ersight.model.hmm import Model
from ersight.model.states import DERATE, HARVEST, HIGH, MEDIUM, MODES
from ersight.model.synthetic import PROFILES
from ersight.policy.charge_duel.lookout import BELIEF_MJ, DRAWS_A_MODE, ChargeFilter
from ersight.policy.charge_duel.rules import (
    BAND_OF_GAP,
    CHARGES_MJ,
    FEIGN,
    GAPS,
    KINDS,
    REPLIES,
    SWAPPED,
    ChargeRules,
    kind_of,
)
from ersight.policy.duel.dynamics import drifted
from ersight.policy.duel.rules import BURN, CLEAR, CLOSE, HOLD, ORDERS, SAVE, THREAT
from ersight.simulator import strategy

MODE_OF_REPLY = np.array([HIGH, HARVEST, MEDIUM, DERATE])
"""What each of `REPLIES` looks like, unless the store runs dry."""
STARVED_MJ = 0.2
"""A car that lacks this much of what it asks for is seen to derate: about a second of the motor."""
STRANGERS_A_PROFILE = 256
_SETTLING_SECTORS = 18


class Cars(NamedTuple):
    """Cars at the end of a sector. Each is `[cars, ...]`."""

    charge: Array
    last: Array
    mode: Array
    draw: Array
    """Which of the filter's draws of telemetry the car showed."""
    belief: Array
    """What the public filter makes of it."""


@dataclass(frozen=True, eq=False)
class ChargeDynamics:
    """Every probability in the duel."""

    rules: ChargeRules
    filter: ChargeFilter
    asked_mj: Array
    """`[kind, reply, charge]`. Our actions are the first three replies."""
    charge_moves: Array
    """`[kind, reply, charge, next]`."""
    net_seconds: Array
    """`[kind, reply, ahead, charge]`: the time gained, less what the energy is worth at the usual price."""
    p_pass: Array
    """`[kind, action, reply, ahead, overtake, own, charge]`."""
    p_passed: Array
    """`[kind, action, behind, own]`: that the car behind gets by, if we have not passed."""
    ahead_moves: Array
    """`[kind, action, reply, ahead, own, charge, next]`, if no place changes."""
    behind_moves: Array
    """`[kind, action, behind, own, next]`, if no place changes."""
    p_reply: Array
    """`[action, profile, last, ahead, charge, reply]`."""

    @classmethod
    def of(cls, model: Model, rules: ChargeRules | None = None) -> "ChargeDynamics":
        """Return the duel as a model with a battery would see it."""
        rules = rules or ChargeRules()
        sectors = [_sector(rules, *one) for one in KINDS]
        tables = {name: np.array([one[name] for one in sectors]) for name in sectors[0]}
        habits = np.array([_habits(strategy.STRATEGIES[name]) for name in PROFILES])
        watching = ChargeFilter.of(model, rules, np.random.default_rng(0))
        return cls(rules, watching, **tables, p_reply=_answering(habits, rules))

    @cached_property
    def strangers(self) -> Cars:
        """Return cars of each profile in turn, raced alone and watched for a while. New rivals are these."""
        rng, profile = np.random.default_rng(1), np.repeat(np.arange(len(PROFILES)), STRANGERS_A_PROFILE)
        belief = np.ones((len(profile), len(BELIEF_MJ), len(MODES)))
        start = (len(CHARGES_MJ) // 2, HOLD, MEDIUM, 0)
        charge, last, mode, draw = (np.full(len(profile), value) for value in start)
        cars = Cars(charge, last, mode, draw, belief)
        for step in range(_SETTLING_SECTORS):
            reply = draw_next(self.p_reply[HOLD, profile, cars.last, CLEAR, cars.charge], rng)
            cars = self.drive(cars, reply, kind_of(step), rng, watched=True)
        return cars

    def drive(
        self, cars: Cars, reply: Array, kind: Array, rng: np.random.Generator, *, watched: bool
    ) -> Cars:
        """Return cars a sector later. Unless they are `watched`, the beliefs stay as they were."""
        rules = self.rules
        charge = draw_next(self.charge_moves[kind, reply, cars.charge], rng)
        left_mj = CHARGES_MJ[cars.charge] - self.asked_mj[kind, reply, cars.charge]
        dry = np.where(rng.random(len(charge)) < rules.derates_seen, DERATE, MEDIUM)
        mode = np.where(left_mj < rules.empty_mj - STARVED_MJ, dry, MODE_OF_REPLY[reply])
        # The ledger counts what was offered to a full store, and leaves the filter to discard it.
        net_mj = CHARGES_MJ[cars.charge] - CHARGES_MJ[charge] - np.maximum(left_mj - rules.full_mj, 0)
        reading_mj, draw = rng.normal(net_mj, rules.ledger_sd_mj), rng.integers(DRAWS_A_MODE, size=len(mode))
        belief = self.filter.update(cars.belief, mode, draw, reading_mj) if watched else cars.belief
        return Cars(charge, reply, mode, draw, belief)


def _sector(rules: ChargeRules, sectors_left: int, length: float) -> dict[str, Array]:
    """Return the tables of `ChargeDynamics` for one of `KINDS`."""
    stored_mj = np.maximum(CHARGES_MJ - rules.empty_mj, 0)
    # What is left at the flag is wasted, so the plan spreads the store over the last lap.
    held_mj = stored_mj / sectors_left if sectors_left else length * rules.trim_share * CHARGES_MJ
    burnt_mj, saved_mj = length * rules.burn_mj, length * rules.save_mj
    asked_mj = np.array(np.broadcast_arrays(burnt_mj, -saved_mj, held_mj, -saved_mj))
    # What a full store wastes still costs time, and what an empty one lacks buys none.
    spent_mj = np.minimum(asked_mj, stored_mj)
    left_mj = np.minimum(CHARGES_MJ - spent_mj, rules.full_mj)
    below = ndtr(((CHARGES_MJ[1:] + CHARGES_MJ[:-1]) / 2 - left_mj[..., None]) / rules.charge_sd_mj)
    price = rules.seconds_per_mj + rules.price_per_length * (length - 1)
    seconds = price * spent_mj - rules.seconds_per_square_mj * spent_mj**2 / length
    seconds -= rules.dry_seconds_per_mj * (asked_mj - spent_mj)
    shown = np.where(BAND_OF_GAP == CLOSE, rules.held_share, 1.0)[:, None]
    return {
        "asked_mj": asked_mj,
        "charge_moves": np.diff(below, prepend=0.0, append=1.0),
        "net_seconds": shown * seconds[:, None] - rules.seconds_per_mj * (CHARGES_MJ - left_mj)[:, None],
        **_racing(rules, spent_mj, seconds),
    }


def _racing(rules: ChargeRules, spent_mj: Array, seconds: Array) -> dict[str, Array]:
    """Return the tables of passes and gaps, given what each `[reply, charge]` spends and gains."""

    def chance(gap: Array, lead_mj: Array, extra: Array | float) -> Array:
        logit = rules.pass_logit + rules.logit_per_mj * lead_mj + extra
        logit += rules.distance_logit * (BAND_OF_GAP[gap] != CLOSE) + rules.counter_logit * (gap == SWAPPED)
        return (BAND_OF_GAP[gap] <= THREAT) * expit(logit)

    def moves(gap: Array, closing_seconds: Array) -> Array:
        growth = rules.escape_seconds * (gap == SWAPPED) - closing_seconds
        bands = drifted(BAND_OF_GAP[gap], growth, rules.gap_sd_seconds, rules.clear_width_seconds)
        return np.concatenate([bands, np.zeros_like(bands[..., :1])], axis=-1)

    actions, charges = len(ORDERS), len(CHARGES_MJ)
    action, reply, ahead, overtake, own, charge = np.indices(
        (actions, len(REPLIES), len(GAPS), 2, charges, charges)
    )
    lead_mj = spent_mj[action, own] - spent_mj[reply, charge]
    p_pass = chance(ahead, lead_mj, rules.overtake_logit * overtake * (action == BURN))
    ahead_moves = moves(ahead[:, :, :, 0], (seconds[action, own] - seconds[reply, charge])[:, :, :, 0])

    # The car behind is in the middle of its room. It holds, but strikes back if we have just passed it.
    action, behind, own = np.indices((actions, len(GAPS), charges))
    follower = np.where(behind == SWAPPED, BURN, HOLD), charges // 2
    p_passed = chance(behind, spent_mj[follower] - spent_mj[action, own], 0.0)
    behind_moves = moves(behind, seconds[follower] - seconds[action, own])
    return {"p_pass": p_pass, "p_passed": p_passed, "ahead_moves": ahead_moves, "behind_moves": behind_moves}


def _answering(habits: Array, rules: ChargeRules) -> Array:
    """Return `habits` for each of our actions: a rival with charge in hand answers a burn within 1 s."""
    able = (BAND_OF_GAP <= THREAT)[:, None] & (CHARGES_MJ - rules.empty_mj > strategy.ANSWER_MJ)
    answer = np.eye(len(REPLIES))[[BURN, BURN, BURN, FEIGN]]  # A bait is not given up.
    to_a_burn = np.where(able[..., None], habits @ answer, habits)
    return np.array([to_a_burn if action == BURN else habits for action in range(len(ORDERS))])


def _habits(style: strategy.Style) -> Array:
    """Return `[last, ahead, charge, reply]` for one of the simulator's strategies, whose bait is a feint."""
    last, ahead, charge = np.indices((len(REPLIES), len(GAPS), len(CHARGES_MJ)))
    ample, low = CHARGES_MJ[charge] > strategy.AMPLE_MJ, CHARGES_MJ[charge] < strategy.LOW_MJ
    near, reply = BAND_OF_GAP[ahead] != CLEAR, np.eye(len(REPLIES))

    def either(chance: Array, then: Array, otherwise: Array) -> Array:
        return chance[..., None] * then + (1 - chance[..., None]) * otherwise

    eager = ample | (BAND_OF_GAP[ahead] <= THREAT)
    fresh = either(np.where(eager, style.push_in_fight, style.push_alone), reply[BURN], reply[HOLD])
    fresh = either(~ample * np.where(low, style.heed, style.save), reply[SAVE], fresh)
    fresh = either(style.bait * (near & ~ample), reply[FEIGN], fresh)
    fresh[FEIGN] = reply[BURN]  # A feint that ends springs its trap.
    plan_lasts, trap_lasts = (1 - 2 / sum(span) for span in (strategy.PLAN_SECTORS, strategy.TRAP_SECTORS))
    goes_on = np.select(
        [last == BURN, last == SAVE, last == FEIGN],
        [plan_lasts * (1 - style.heed * low), plan_lasts * ~ample, trap_lasts * (near & ~ample)],
    )
    return either(goes_on, reply[last], fresh)
