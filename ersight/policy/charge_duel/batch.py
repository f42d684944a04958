"""Many duels with stores at once, a sector at a time."""

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.model.states import MODES
from ersight.policy.charge_duel.dynamics import STRANGERS_A_PROFILE, Cars, ChargeDynamics
from ersight.policy.charge_duel.inputs import GAUGES, STEPS_MJ, Scene, gauge, overtake_next
from ersight.policy.charge_duel.lookout import BELIEF_MJ
from ersight.policy.charge_duel.rules import (
    BAND_OF_GAP,
    CHARGES_MJ,
    FEIGN,
    LAPS,
    LENGTHS,
    SWAPPED,
    kind_of,
    sectors_left,
)
from ersight.policy.duel.batch import TRAINING, Outcome, Races, watches
from ersight.policy.duel.dynamics import NEW_GAP
from ersight.policy.duel.rules import BURN, HOLD, THREAT

TOLD_SHARE = 0.5
"""The share of training races in which we know our own charge, as a user of `--own-state` does."""
_BELIEF_GAUGES = np.repeat(gauge(BELIEF_MJ), len(MODES), axis=0)


class ChargeDuel(Races):
    """Our car and the rival ahead, each with a store, and a car behind. See `Races`."""

    at_rest = HOLD
    ends_at_the_flag = True

    def __init__(
        self,
        dynamics: ChargeDynamics,
        races: int,
        seed: tuple[int, ...],
        *,
        watched: bool = True,
        first_race: int = 0,
        varied: bool = False,
    ) -> None:
        super().__init__(races, np.random.default_rng(seed), first_race)
        self.dynamics, self._watched = dynamics, watched
        self.own, self.rival = self._strangers(self._pick()), self._strangers(self._pick())
        self.ahead, self.behind = self._draw(NEW_GAP), self._draw(NEW_GAP)
        self.overtake: Array = np.zeros(races, dtype=int)
        self._told = self._happens(TOLD_SHARE * (seed[0] == TRAINING))
        self.lap_shape = self._rng.integers(len(LAPS), size=races) * varied

    @property
    def sector(self) -> int:
        """See `Races`. This duel starts at the line."""
        return (self.step - 1) % SECTORS

    @property
    def kind(self) -> Array:
        """Return the coming sector's, as an index in `KINDS`."""
        return kind_of(self.step, self.lap_shape)

    @property
    def state(self) -> tuple[Array, ...]:
        """Return both gaps, Overtake and both true charges."""
        return self.ahead, self.behind, self.overtake, self.own.charge, self.rival.charge

    @property
    def in_reach(self) -> Array:
        """Return where the rival is within 1 s."""
        return BAND_OF_GAP[self.ahead] <= THREAT

    @property
    def trap(self) -> Array:
        """Return where a rival within reach is in truth feigning."""
        return (self.rival.last == FEIGN) & self.in_reach

    @property
    def can_attack(self) -> Array:
        """Return where the rival is within reach, and our store in truth holds a whole burn."""
        left_mj = CHARGES_MJ[self.own.charge] - self.dynamics.asked_mj[self.kind, BURN, self.own.charge]
        return self.in_reach & (left_mj >= self.dynamics.rules.empty_mj)

    @property
    def rival_mode(self) -> Array:
        """See `Races`."""
        return self.rival.mode

    @property
    def rival_dv_trap(self) -> Array:
        """See `Races`."""
        return self.dynamics.filter.dv_trap[self.rival.mode, self.rival.draw]

    def scene(self, view: str) -> Scene:
        """Return what a view shows. The oracle knows both charges, and `full` believes them."""
        true, rival = GAUGES[self.own.charge], GAUGES[self.rival.charge]
        own, modes = true, np.eye(len(MODES))[self.rival.mode]
        if watches(view):
            own, rival = self._believed(self.own), self._believed(self.rival)
            modes = self.rival.belief.sum(axis=1)
        sector, last_lap = np.full(self.races, self.sector), np.full(self.races, sectors_left(self.step) > 0)
        length = LENGTHS[LAPS[self.lap_shape, self.step % SECTORS]]
        known = self.ahead, self.behind, self.overtake, sector, length, last_lap
        shown = Scene(own, rival, modes, *known).shown(view)
        return shown._replace(own=np.where(self._told[:, None], true, shown.own))

    def inputs(self, view: str = "full") -> Array:
        """See `Races`."""
        return self.scene(view).encode()

    def debriefed(self, inputs: Array) -> Array:
        """Return the inputs with the true charge in place of our belief about our own.

        The public filter does not know our orders, and shows only part of what a burn takes. A network that
        valued the next belief would think energy cheaper than it is, and so would one without beliefs.
        """
        return np.column_stack([GAUGES[self.own.charge], inputs[:, len(STEPS_MJ) :]])

    def advance(self, action: Array) -> Outcome:
        """See `Races`."""
        table, (ahead, behind, overtake, own, charge) = self.dynamics, self.state
        kind, reply = self.kind, self.replies(action)
        p_pass = table.p_pass[kind, action, reply, ahead, overtake, own, charge]
        gained, lost, outcome = self._contest(p_pass, table.p_passed[kind, action, behind, own])
        self._move_gaps(
            gained,
            lost,
            table.ahead_moves[kind, action, reply, ahead, own, charge],
            table.behind_moves[kind, action, behind, own],
            SWAPPED,
        )

        if not sectors_left(self.step):
            # Until the last lap, time counts too, and the quicker car may undo a pass.
            pace = table.rules.places_per_second * table.net_seconds[kind, action, ahead, own]
            outcome = outcome._replace(worth=table.rules.lasting_share * outcome.worth + pace)
        self.step += 1
        self.overtake = overtake_next(self.overtake, self.ahead, self.sector)
        self.own = table.drive(self.own, action, kind, self._rng, watched=self._watched)
        self.rival = table.drive(self.rival, reply, kind, self._rng, watched=self._watched)
        changed = gained | lost
        for part, new in zip(self.rival, self._strangers(self._pick()[changed]), strict=True):
            part[changed] = new
        return outcome

    def replies(self, action: Array) -> Array:
        """Return what each rival does in the next sector, as an index in `REPLIES`."""
        rival = self.rival
        return self._draw(self.dynamics.p_reply[action, self.profile, rival.last, self.ahead, rival.charge])

    def _believed(self, cars: Cars) -> Array:
        if not self._watched:
            raise RuntimeError("This duel is not watched.")
        return cars.belief.reshape(self.races, -1) @ _BELIEF_GAUGES

    def _pick(self) -> Array:
        """Return a row of `dynamics.strangers` for each race, from among those of its profile."""
        return self.profile * STRANGERS_A_PROFILE + self._rng.integers(STRANGERS_A_PROFILE, size=self.races)

    def _strangers(self, picks: Array) -> Cars:
        return Cars(*(part[picks] for part in self.dynamics.strangers))
