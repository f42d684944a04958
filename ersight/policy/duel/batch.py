"""Many duels at once, a sector at a time."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.errors import check_range
from ersight.model import paper
from ersight.model.factors.base import draw_next
from ersight.model.field import wings
from ersight.model.states import HARVEST, HIGH, MEDIUM, SPENT, STATES, fold
from ersight.model.synthetic import PROFILES
from ersight.policy.duel.dynamics import FIRST_PLAN, NEW_GAP, OWN_MOVES, Dynamics, rival_columns
from ersight.policy.duel.lookout import Lookout
from ersight.policy.duel.rules import BURN, CLOSE, RACE_LAPS, SAVE, THREAT
from ersight.policy.inputs import COMPOUNDS, OLDEST_TYRES_LAPS, Situation, encode

STEPS = RACE_LAPS * SECTORS
VIEWS = ("full", "oracle", "no-belief")
"""What a network is shown of the hidden state: the belief, the truth, or nothing."""
TRAINING, EVALUATION = range(2)
"""A stream's seed begins with one of these, so that training can never see a race of the evaluation."""


def watches(view: str) -> bool:
    """Return whether a view shows a belief about any car, and so needs telemetry."""
    return view not in ("oracle", "no-belief")


def check_seed(seed: int) -> None:
    """Raise an error unless the seed fits 32 bits. NumPy splits a longer one, which may give another's."""
    check_range("The seed", seed, 0, 2**32 - 1)


class Outcome(NamedTuple):
    """What a sector brought in each race."""

    places: Array
    """1 for a pass, -1 for being passed, or 0."""
    worth: Array
    """Its expectation, given both cars' states and actions. With stores, it is what the sector's passes and
    time are expected to be worth at the flag of a whole race."""


class Races(ABC):
    """Our car, the rival ahead and the car behind, in each of several races.

    The same seed gives the same random numbers whatever the actions, so policies can be paired.
    The profiles take turns, counting from `first_race`.
    Without `watched` there is no belief, which is faster and changes no race.
    """

    ahead: Array
    behind: Array
    at_rest = SAVE
    """What a car does when it has no reason to burn."""
    ends_at_the_flag = False
    """Whether a policy is told of the last lap. If not, training takes the race to be only cut short."""

    def __init__(self, races: int, rng: np.random.Generator, first_race: int) -> None:
        self.races, self.step, self._rng = races, 0, rng
        self.profile = (first_race + np.arange(races)) % len(PROFILES)

    @property
    def sector(self) -> int:
        """Return the sector that has just ended, from 0."""
        return self.step % SECTORS

    @property
    def in_reach(self) -> Array:
        """Return where the rival is within 1 s."""
        return self.ahead <= THREAT

    @property
    @abstractmethod
    def trap(self) -> Array:
        """Return where a rival within reach is luring us."""

    @property
    @abstractmethod
    def can_attack(self) -> Array:
        """Return where the rival is within 1 s and we have the energy for it: the paper's B1."""

    @property
    @abstractmethod
    def rival_mode(self) -> Array:
        """Return the mode that the rival's telemetry was drawn from."""

    @property
    @abstractmethod
    def rival_dv_trap(self) -> Array:
        """Return the rival's top speed against its baseline."""

    @abstractmethod
    def inputs(self, view: str = "full") -> Array:
        """Return the network's inputs `[races, inputs]` in one of `VIEWS`."""

    def debriefed(self, inputs: Array) -> Array:
        """Return `inputs` as training values them afterwards. By default they are the same."""
        return inputs

    @abstractmethod
    def advance(self, action: Array) -> Outcome:
        """Race the next sector, with an index in `ORDERS` for each race."""

    def _contest(self, p_pass: Array, p_passed: Array) -> tuple[Array, Array, Outcome]:
        """Return where we gain a place, where we lose one, and what that comes to."""
        gained = self._happens(p_pass)
        lost = self._happens(p_passed) & ~gained
        return gained, lost, Outcome(1.0 * gained - lost, p_pass - (1 - p_pass) * p_passed)

    def _move_gaps(self, gained: Array, lost: Array, ahead: Array, behind: Array, swapped: int) -> None:
        """Draw both gaps: from the probabilities `ahead` and `behind` where no place has changed.

        Elsewhere the car that we changed places with is at the gap `swapped`, and the other neighbour is new.
        """
        new_gap, held_ahead, held_behind = map(self._draw, (NEW_GAP, ahead, behind))
        self.ahead = np.where(gained, new_gap, np.where(lost, swapped, held_ahead))
        self.behind = np.where(lost, new_gap, np.where(gained, swapped, held_behind))

    def _happens(self, chance: Array | float) -> Array:
        return self._rng.random(self.races) < chance

    def _draw(self, chances: Array) -> Array:
        """Return an outcome for each race, from probabilities `[races, outcomes]` or `[outcomes]`."""
        if chances.ndim == 1:
            return np.searchsorted(np.cumsum(chances)[:-1], self._rng.random(self.races), side="right")
        return draw_next(chances, self._rng)


class Duel(Races):
    """The paper's duel, in which a mode stands for the battery. See `Races`."""

    def __init__(
        self,
        dynamics: Dynamics,
        races: int,
        seed: tuple[int, ...],
        *,
        watched: bool = True,
        first_race: int = 0,
    ) -> None:
        rng, telemetry = np.random.default_rng(seed).spawn(2)
        super().__init__(races, rng, first_race)
        self.dynamics = dynamics
        self._wings = dynamics.model.binned.get("aero", wings())
        self._moves = [part.matrices(dynamics.model.params, np) for part in dynamics.model.transitions[1:]]
        self._lookout = Lookout(dynamics.model, races, telemetry) if watched else None
        self.plan = FIRST_PLAN[self.profile]
        self.own_mode, self.own_override = np.full(races, HIGH), np.full(races, SPENT)
        self.ahead, self.behind = self._draw(NEW_GAP), self._draw(NEW_GAP)
        self._ahead_before = self.ahead
        # Our own tyres move nothing. They vary so that a network learns as much.
        self._compound = self._rng.integers(len(COMPOUNDS), size=races)
        self._stint_laps = self._rng.integers(OLDEST_TYRES_LAPS // 4, RACE_LAPS, size=races)
        self.rival: Array = np.zeros((3, races), dtype=int)
        """Mode, Override and tyre."""
        self._meet(np.full(races, True), self._timing())

    @property
    def lookout(self) -> Lookout:
        """Return the beliefs and the telemetry."""
        if self._lookout is None:
            raise RuntimeError("This duel is not watched.")
        return self._lookout

    @property
    def trap(self) -> Array:
        """Return where a rival within reach is in truth harvesting with its wings open."""
        return (self.rival[0] == HARVEST) & (self.wings == 1) & self.in_reach

    @property
    def can_attack(self) -> Array:
        """Return where the rival is within 1 s and our mode is medium or high."""
        return self.in_reach & (self.own_mode <= MEDIUM)

    @property
    def rival_mode(self) -> Array:
        """See `Races`."""
        return self.rival[0]

    @property
    def rival_dv_trap(self) -> Array:
        """See `Races`."""
        return self.lookout.observation["dv_trap"]

    def shown(self, view: str) -> Array:
        """Return what one of `VIEWS` shows of the rival, `[races, mode, override, tyre]`."""
        if view == "full":
            return fold(self.lookout.belief.reshape(self.races, -1))
        shown = np.zeros((self.races, *self.dynamics.model.initial.shape))
        shown[np.arange(self.races), *self.rival] = view == "oracle"
        return fold(shown.reshape(self.races, -1))

    def inputs(self, view: str = "full") -> Array:
        """Return the network's inputs `[races, 66]`."""
        laps_done = np.full(self.races, self.step // SECTORS)
        situation = Situation(
            self.own_mode,
            self.own_override,
            self.ahead,
            self.behind,
            self._ahead_before,
            self._compound,
            laps_done % self._stint_laps + 1,
            laps_done + 1,
            np.full(self.races, self.sector),
        )
        return encode(situation, self.shown(view).reshape(-1, STATES))

    def advance(self, action: Array) -> Outcome:
        """See `Races`."""
        table, sector = self.dynamics, self.sector
        ahead, behind, own, boost = self.ahead, self.behind, self.own_mode, self.own_override
        mode, override, tyre = self.rival
        reply = np.where(self._happens(table.p_reply_burn[sector, self.plan, ahead, mode]), BURN, SAVE)
        p_pass = table.p_pass[action, reply, ahead, own, boost, mode, override]
        gained, lost, outcome = self._contest(p_pass, table.p_passed[action, ahead, behind, own, boost])
        changed = gained | lost

        ahead_moves = table.ahead_moves[action, reply, ahead, own, mode, tyre]
        self._move_gaps(gained, lost, ahead_moves, table.behind_moves[action, ahead, behind, own], CLOSE)
        self._ahead_before = np.where(changed, self.ahead, ahead)
        self.own_mode = self._draw(OWN_MOVES[action, own])
        self.own_override = table.next_boost[sector, action, boost, self.ahead]
        self.plan = np.where(
            changed, FIRST_PLAN[self.profile], table.next_plan[sector, self.plan, ahead, mode]
        )

        self.step += 1
        columns = self._timing() | {"gap_behind": np.where(ahead <= THREAT, 0.0, np.inf)}
        self.rival = np.array([self._draw(table.mode_moves[reply, mode]), *self._worn(columns)])
        if self._lookout is not None:
            self._lookout.predict(columns)
        self._meet(changed, columns)
        return outcome

    def _worn(self, columns: dict[str, Array]) -> list[Array]:
        """Return the rival's next Override and tyre states."""
        parts = zip(self.dynamics.model.transitions[1:], self._moves, self.rival[1:], strict=True)
        return [self._draw(moves[part.kinds(columns), state]) for part, moves, state in parts]

    def _meet(self, new: Array, columns: dict[str, Array]) -> None:
        """Replace the rivals that are `new`, and look at them all."""
        table, prior = self.dynamics, self.dynamics.newcomer[self.sector]
        self.rival = np.where(new, np.unravel_index(self._draw(prior.ravel()), prior.shape), self.rival)
        states = (self.rival[0], self.rival[1], self.rival[2])
        params = {"aero": self._wings.prior.centre} | table.model.params
        usual = self._wings.sample(params, states, columns, self._rng)
        self.wings: Array = np.where(table.baits[self.sector, self.plan, self.ahead, states[0]], 1.0, usual)
        if self._lookout is not None:
            self._lookout.belief[new] = prior
            self._lookout.observe(states, columns | {"aero": self.wings})

    def _timing(self) -> dict[str, Array]:
        following, stops = self._happens(paper.P_EARN), self._happens(self.dynamics.rules.stop_chance)
        return rival_columns(self.sector, following, stops)
