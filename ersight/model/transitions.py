"""How the state moves from one sector to the next: mode, Override and tyres, each on its own.

Each part has a small stack of matrices, and the table says which of them leads into each sector.
The arithmetic takes `xp`, which is `numpy` or `jax.numpy`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, present
from ersight.data.circuits import same_circuit
from ersight.model.priors import Beta, Dirichlet, Normal, Params, Prior
from ersight.model.states import ACTIVE, AVAILABLE, MODES, SPENT, TYRES

SITUATIONS = ("clear", "attacking", "defending")
CLOSE_SECONDS = 1.0
"""Within this gap a car is attacking or defending, and earns Override."""
P_EARN_AT_LINE = (0.25, 0.95, 0.02)
"""For an unknown, a close and a wider gap. The detection line is near the finish line, not on it."""


def situation_of(columns: Columns) -> Array:
    """Return which of `SITUATIONS` each row starts in."""
    attacking, defending = (column(columns, gap) < CLOSE_SECONDS for gap in ("gap_at_start", "gap_behind"))
    return np.where(attacking, 1, 2 * defending)


class Part(Protocol):
    """One of the three chains."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """Return the priors of the part's parameters."""

    def kinds(self, columns: Columns) -> Array:
        """Return which matrix leads into each row."""

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        """Return the matrices `[kinds, from, to]`."""

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        """Return those parameters that have a closed-form EM step, given counts `[kinds, from, to]`."""


class Transitions(NamedTuple):
    """The transition model. The full matrix is the Kronecker product of one matrix from each part."""

    mode: Part
    override: Part
    tyre: Part


@dataclass(frozen=True, eq=False)
class ModeChain:
    """A mixture of the burn and harvest matrices, since the rival's action is not seen."""

    burn: Dirichlet
    harvest: Dirichlet
    p_burn: Beta
    """One probability, or one for each of `SITUATIONS`."""
    circuits: tuple[str, ...] = ()
    """Each has its own log-odds shifts, which share one learnt spread. Other circuits have none."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Part`."""
        priors: dict[str, Prior] = {"burn": self.burn, "harvest": self.harvest, "p_burn": self.p_burn}
        if self.circuits:
            shifts = np.zeros((len(self.circuits), len(MODES), len(MODES)))
            priors["circuit_shift"] = Normal(shifts, 1.0, {"circuit": self.circuits, **self.burn.axes})
            priors["circuit_spread"] = Normal(np.array(0.25), 0.5, positive=True)
        return priors

    def kinds(self, columns: Columns) -> Array:
        """See `Part`."""
        situations = self.p_burn.centre.size
        kind = situation_of(columns) * (situations > 1)
        for name in set(np.ravel(columns.get("circuit", ()))) if self.circuits else ():
            if own := same_circuit(str(name), self.circuits):
                kind = kind + (self.circuits.index(own) + 1) * situations * (columns["circuit"] == name)
        return kind

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        """See `Part`."""
        p_burn = xp.reshape(params["p_burn"], (-1, 1, 1))
        mixture = p_burn * params["burn"] + (1 - p_burn) * params["harvest"]
        if not self.circuits:
            return mixture
        tilted = mixture * xp.exp(params["circuit_spread"] * params["circuit_shift"])[:, None]
        tilted = tilted / tilted.sum(axis=-1, keepdims=True)
        return xp.concatenate([mixture, tilted.reshape(-1, len(MODES), len(MODES))])

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Part`. Each move is shared out between the two actions that could have made it."""
        if self.circuits:
            return {}
        by_burn = np.reshape(params["p_burn"], (-1, 1, 1)) * params["burn"]
        burnt = counts * by_burn / np.maximum(self.matrices(params, np), 1e-300)
        harvested, shape = counts - burnt, self.p_burn.centre.shape
        hits, misses = (moves.sum(axis=(1, 2)).reshape(shape) for moves in (burnt, harvested))
        return {
            "burn": priors["burn"].mode_given(burnt.sum(axis=0)),
            "harvest": priors["harvest"].mode_given(harvested.sum(axis=0)),
            "p_burn": priors["p_burn"].mode_given(hits, misses),
        }


@dataclass(frozen=True, eq=False)
class OverrideByGap:
    """The paper's idle matrix. Override is earned in any sector that starts within 1 s of a car."""

    p_deploy: Beta
    p_earn: Beta
    """Where the gap is not known."""
    transient: bool = False

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Part`."""
        return {"p_deploy": self.p_deploy, "p_earn": self.p_earn}

    def kinds(self, columns: Columns) -> Array:
        """See `_gap_kind`."""
        return _gap_kind(column(columns, "gap_at_start"))

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        """See `Part`."""
        earn = xp.stack([params["p_earn"], 1.0, 0.0])[:, None]
        unit = np.eye(ACTIVE + self.transient)
        from_spent = earn * unit[AVAILABLE] + (1 - earn) * unit[SPENT]
        from_available = (1 - params["p_deploy"]) * unit[AVAILABLE] + params["p_deploy"] * unit[-1]
        rows = [xp.broadcast_to(from_available, from_spent.shape)] + [from_spent] * (len(unit) - 1)
        return xp.stack(rows, axis=1)

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Part`."""
        held, gap_unknown = counts[:, AVAILABLE].sum(axis=0), counts[0, SPENT:].sum(axis=0)
        return {
            "p_deploy": priors["p_deploy"].mode_given(held[SPENT:].sum(), held[AVAILABLE]),
            "p_earn": priors["p_earn"].mode_given(gap_unknown[AVAILABLE], gap_unknown[SPENT:].sum()),
        }


@dataclass(frozen=True, eq=False)
class OverrideAtLine:
    """The rule as raced: Override is earned at the line, and lasts the lap unless it is spent."""

    p_deploy: Beta
    at_detection: bool = False
    """Whether the gap at the event's detection line counts instead, where the table has it."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Part`."""
        return {"p_deploy": self.p_deploy}

    def kinds(self, columns: Columns) -> Array:
        """Return `_gap_kind` in a lap's first sector, and 3 in the others."""
        gap = column(columns, "gap_at_start")
        if self.at_detection:
            gap = first_known(column(columns, "gap_detection"), gap)
        return np.where(column(columns, "sector") == 1, _gap_kind(gap), len(P_EARN_AT_LINE))

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        """See `Part`."""
        at_line = np.array([[[earn, 1 - earn]] * 2 for earn in P_EARN_AT_LINE])
        within_lap = np.eye(2) + params["p_deploy"] * np.array([[-1, 1], [0, 0]])
        return xp.concatenate([at_line, within_lap[None]])

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Part`."""
        held = counts[-1, AVAILABLE]
        return {"p_deploy": priors["p_deploy"].mode_given(held[SPENT], held[AVAILABLE])}


def _gap_kind(gap: Array) -> Array:
    """Return 0 where a gap is unknown, 1 where it is close, and 2 where it is not."""
    return np.where(gap < CLOSE_SECONDS, 1, 2 * present(gap))


@dataclass(frozen=True, eq=False)
class TyreChain:
    """Wear moves up one level at a time, and a pit stop resets it."""

    p_wear: Beta
    """The chance in a sector of leaving each level but the last: `[4]`, or `[age bands, 4]`."""
    age_edges: tuple[float, ...] = ()
    """The tyre ages, in laps, at which the next band starts."""
    learnt: bool = True
    """If not, the chances stay at the centre of `p_wear`, and are no parameter."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Part`."""
        return {"p_wear": self.p_wear} if self.learnt else {}

    def kinds(self, columns: Columns) -> Array:
        """Return the age band, or one past the last band at a stop. An unknown age takes the middle."""
        unknown = self.age_edges[(len(self.age_edges) - 1) // 2] if self.age_edges else 0.0
        band = np.array(self.age_edges).searchsorted(column(columns, "tyre_age", unknown), "right")
        return np.where(column(columns, "pit_stop") == 1, len(self.age_edges) + 1, band)

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        """See `Part`."""
        stay = np.eye(len(TYRES))
        p_wear = params["p_wear"] if self.learnt else self.p_wear.centre
        wear = xp.reshape(p_wear, (-1, len(TYRES) - 1)) @ stay[:-1]
        running = stay + wear[:, :, None] * (np.eye(len(TYRES), k=1) - stay)
        return xp.concatenate([running, stay[np.zeros((1, len(TYRES)), dtype=int)]])

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Part`."""
        level, shape = np.arange(len(TYRES) - 1), self.p_wear.centre.shape
        worn, held = counts[:-1, level, level + 1], counts[:-1, level, level]
        return {"p_wear": priors["p_wear"].mode_given(worn.reshape(shape), held.reshape(shape))}
