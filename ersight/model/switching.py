"""What a sector's telemetry looks like under `battery`: a regression that the mode switches.

Each observable has a location and a log scale. Both are linear in the sector's context, in what is remembered
of the car, and in the observables before it in the sector. The mode shifts both, for the energy observables.
With one mode this is a plain autoregression. docs/reference/equations.md has the equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ersight.arrays import Array, Columns, column, only_if, present
from ersight.data.sectors import SECTORS
from ersight.measures.conditions import TYPICAL_SCALE
from ersight.model.factors.base import Prepared
from ersight.model.factors.binned import Binned
from ersight.model.factors.terms import Covariate, scale_of
from ersight.model.laws import Student, Tilted
from ersight.model.levels import CHARGE_OBSERVABLE, LEVELS, store_mj
from ersight.model.priors import Axes, Beta, Normal, Params, Prior
from ersight.model.recall import RECALLED, memories
from ersight.model.states import MEDIUM, MODES

SIGNAL_LIMIT = 4.0
"""A wild observable must not drag a prediction further."""
USUAL_SIZE = 0.5
"""Of a continuous signal. Sizes count from here, so that a missing one is an ordinary one."""
LOG_LIMIT = 12.0
"""Tilts and log scales stop here, so that no parameters can overflow."""
PAIR = ("dv_trap", "dt_sector")
"""These have a correlation in the bivariate form, and none in the independent one."""
CONTEXT = {"sector 2": 1.0, "sector 3": 1.0, "car ahead": 0.15, "car behind": 0.15}
WIDENING_CONTEXT = {"sector 2": 0.5, "sector 3": 0.5, "car ahead": 0.3, "car behind": 0.3, "log unit": 0.3}
"""What moves the location and what widens the scale, each with its prior's sd."""
COVARIATES = (
    Covariate("wake"),
    Covariate("tow_mj"),
    Covariate("tyre_age", per=15.0, less=15.0),
    Covariate("stint_drift", per="dt_scale"),
    Covariate("fresh_tyres"),
    Covariate("need_mj", less=1.0),
)
"""Further context for the location."""
FROM_THE_STORE, FROM_THE_STORE_SHARE = ("starved_seconds", "idle_seconds", CHARGE_OBSERVABLE), 0.1
"""The signs of an empty store, and how far their priors let them lean on the car's past. A car that stays
empty shows them lap after lap, and a habit would explain that away."""
OTHER_MODES = tuple(mode for mode in MODES if mode != MODES[MEDIUM])
_AMONG_MODES = np.delete(np.eye(len(MODES), dtype=np.float32), MEDIUM, axis=0)
"""`[OTHER_MODES, MODES]`: it puts a number for each of those in its place, with 0 for medium."""
CORRELATION = Beta(np.zeros(2), 20.0, {"feed": ("car data", "timing only")}, low=-1.0)
"""The modes share it. With one each, they trade places to claim the sectors that happen to line up."""
EMPTY_TAILS = 2.0


@dataclass(frozen=True)
class Scaled:
    """A continuous observable."""

    column: str
    unit: str | float
    usual: float = 0.0


class ByMode(NamedTuple):
    """The priors of what each of `OTHER_MODES` adds to an observable's location, and to its log scale."""

    shift: tuple[float, float, float]
    widening: tuple[float, float, float]
    shift_sd: tuple[float, float, float] = (0.1, 0.1, 0.1)
    widening_sd: float = 0.2


@dataclass(frozen=True, eq=False)
class Switching:
    """The regression. Observables are scored in order: the binned ones, and then the continuous ones."""

    binned: tuple[Binned, ...]
    scaled: tuple[Scaled, ...]
    bivariate: bool
    by_mode: Mapping[str, ByMode] = field(default_factory=dict)
    """Of the observables that the mode switches, which are the first few. Without any there is one mode."""
    reads_charge: bool = False
    """Whether a derate's `starved_at_mj` is the charge. That needs a store."""
    remembers: bool = True

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Return the observables."""
        return (*(one.column for one in self.binned), *(one.column for one in self.scaled))

    @cached_property
    def priors(self) -> Mapping[str, Prior]:
        """Return the priors of its parameters. A slope moves the location, and a widening the log scale."""
        every, scaled = {"observable": self.columns}, {"continuous": [one.column for one in self.scaled]}
        pairs = {"given": [f"{self.columns[j]} on {self.columns[k]}" for j, k in np.argwhere(self._earlier)]}
        slopes, widenings = CONTEXT | {one.column: 0.15 for one in COVARIATES}, WIDENING_CONTEXT
        # The energy observables count from the car's own usual, and that is what medium stands for.
        level_sd = [0.07 if name in ("deployed_mj", "punch_kw") else 0.5 for name in scaled["continuous"]]
        # Few sectors have the charge's observable, and a scale that could vary would collapse on them.
        pooled = np.where(np.array(self.columns) == CHARGE_OBSERVABLE, FROM_THE_STORE_SHARE, 1.0)
        widening_sd = np.outer(pooled, list(widenings.values()))
        priors: dict[str, Prior] = {f"{one.column}_chances": one.prior for one in self.binned} | {
            "level": _normal(scaled, 0.0, level_sd),
            "spread": _normal(
                scaled, 0.5, np.maximum(0.25 * pooled[len(self.binned) :], 0.08), positive=True
            ),
            # With heavier tails, a few sectors could be fitted exactly and the rest taken for outliers.
            "tails": _normal(scaled, 4.5, 0.12, positive=True),
            "context_slope": _normal(every | {"context": list(slopes)}, 0.0, list(slopes.values())),
            "context_widening": _normal(every | {"widener": list(widenings)}, 0.0, widening_sd),
            "timed_widening": _normal({}, 0.1, 0.2),
            "given_slope": _normal(pairs, 0.0, 0.3),
            "given_widening": _normal(pairs, 0.0, 0.15 * pooled[np.nonzero(self._earlier)[0]]),
        }
        if self.remembers:
            leaning = [FROM_THE_STORE_SHARE if name in FROM_THE_STORE else 1.0 for name in self.columns]
            past = _normal(every | {"past": RECALLED}, 0.0, np.outer(leaning, (0.15, 0.15, 0.3, 0.3)))
            priors |= {"past_slope": past, "past_widening": past}
        if self.by_mode:
            by_mode = {"switched": list(self.by_mode), "other_mode": OTHER_MODES}
            shift, widening, shift_sd, widening_sd = map(np.array, zip(*self.by_mode.values(), strict=True))
            priors["mode_shift"] = _normal(by_mode, shift, shift_sd)
            priors["mode_widening"] = _normal(by_mode, widening, widening_sd[:, None])
        if self.reads_charge:
            priors["empty_spread_mj"] = _normal({}, 0.22, 0.25, positive=True)
        if self.bivariate:
            priors["pair_correlation"] = CORRELATION
        return priors

    def prepare(self, columns: Columns) -> Prepared:
        """Return all that the laws need of `Sequences`. Rows without a `step` are each a car's first."""
        rows = len(next(iter(columns.values())))
        bins = [one.bins(columns) for one in self.binned]
        values = np.array(bins + [column(columns, one.column) for one in self.scaled])
        scales: list[Any] = [1.0] * len(bins) + [one.unit for one in self.scaled]
        units = [scale_of(columns, scale) + np.zeros(rows) for scale in scales]
        seen = present(values)
        data: Prepared = {
            "seen": seen.any(axis=0),
            "scored": 1.0 * seen,
            "usual": self._usual + np.zeros(rows),
            "unit": np.array(units),
            "log_unit": np.log(units),
            "log_stretch": np.log(units)
            - np.log([TYPICAL_SCALE.get(scale, scale) for scale in scales])[:, None],
            "charge": LEVELS[:, None] * store_mj(columns),
            "second": np.array([one.in_second_context(columns) for one in self.binned]),
            "context": _context(columns),
            "timed": 1.0 * ~present(column(columns, "deployed_mj")),
        }
        data = self.with_values(data, np.where(seen, values, self._usual), np)
        cars = int((column(columns, "step", 0) == 0).sum())
        return data | {"memory": memories(data["signals"], seen, cars)}

    def with_values(self, data: Prepared, values: Any, xp: ModuleType) -> Prepared:
        """Return the data with observables `[..., observable, rows]`, and with their signals."""
        signed = xp.clip((values - data["usual"]) / data["unit"], -SIGNAL_LIMIT, SIGNAL_LIMIT)
        signals = xp.stack([signed, abs(signed) - self._usual_size]) * data["scored"]
        return data | {"values": values, "signals": signals}

    def with_value(self, data: Prepared, place: int, value: Any, xp: ModuleType) -> Prepared:
        """Return `with_values` for one observable's."""
        own = np.arange(len(self.columns))[:, None] == place
        return self.with_values(data, xp.where(own, value[..., None, :], data["values"]), xp)

    def observables(self, data: Prepared) -> dict[str, Array]:
        """Return the data's values as columns. A binned one is the middle of its bin."""
        values = list(np.moveaxis(data["values"], -2, 0))
        values[: len(self.binned)] = [one.middles[values[k].astype(int)] for k, one in enumerate(self.binned)]
        return {name: only_if(data["scored"][k] == 1, values[k]) for k, name in enumerate(self.columns)}

    def predictors(self, params: Params, data: Prepared, xp: ModuleType) -> list[Any]:
        """Return what the regression adds to each location and each log scale, `[..., observable, rows]`.

        Parameters and values may have further axes in front, such as one for draws.
        """
        context, (signed, sizes) = data["context"], data["signals"]
        location = params["context_slope"] @ context + self._by_pair(params["given_slope"]) @ signed
        # The last of `WIDENING_CONTEXT` is each observable's own unit, and the others are `CONTEXT`.
        by_context = params["context_widening"][..., :-1] @ context[: len(CONTEXT)]
        by_unit = params["context_widening"][..., -1:] * data["log_stretch"]
        log_scale = by_context + self._by_pair(params["given_widening"]) @ sizes + by_unit
        if self.remembers:
            past_signed, past_sizes = data["memory"][..., : len(RECALLED), :]
            location += (params["past_slope"][..., None, :] @ past_signed)[..., 0, :]
            log_scale += (params["past_widening"][..., None, :] @ past_sizes)[..., 0, :]
        both = (location, log_scale)
        return [xp.where(abs(one) < LOG_LIMIT, one, xp.sign(one) * LOG_LIMIT) for one in both]

    def law(
        self, params: Params, data: Prepared, predictors: Any, places: slice, xp: ModuleType
    ) -> Student | Tilted:
        """Return the distribution in each mode of some observables of one kind, given those before."""
        if places.start < len(self.binned):
            return self._tilted(params, data, predictors, places, xp)
        law = self._student(params, data, predictors, places, xp)
        speed, time = map(self.columns.index, PAIR)
        if not (self.bivariate and places.start <= time < places.stop):
            return law
        of_speed = self._student(params, data, predictors, slice(speed, speed + 1), xp)
        surprise = of_speed.surprise(data["values"][..., speed, None, None, :], xp)
        traced, timed = xp.moveaxis(params["pair_correlation"], -1, 0)[..., None, None, None]
        rho = xp.where(data["timed"] == 1, timed, traced) * data["scored"][speed]
        is_time = (np.arange(places.start, places.stop) == time)[:, None, None]
        return law.given(surprise, rho, is_time, xp)

    def empty_store(self, params: Params, charge_mj: Any, xp: ModuleType) -> Student:
        """Return the law of `starved_at_mj` in a derate: a store runs empty when all of it has been drawn."""
        return Student(charge_mj, xp.log(params["empty_spread_mj"])[..., None], EMPTY_TAILS)

    def log_densities(self, params: Params, data: Prepared, xp: ModuleType) -> tuple[list[Any], Any]:
        """Return the observables' log densities in blocks `[observable, mode, rows]`; 0 where one is missing.

        They include `starved_at_mj` as if no mode were a derate. The second result `[charge, rows]` is what
        `empty_store` adds to that in a derate, or None.
        """
        predictors, values, scored = self.predictors(params, data, xp), data["values"], data["scored"]
        laws = [(block, self.law(params, data, predictors, block, xp)) for block in self.blocks]
        found = [law.log_density(values[block, None], xp) * scored[block, None] for block, law in laws]
        if not self.reads_charge:
            return found, None
        place = self.columns.index(CHARGE_OBSERVABLE)
        empty = self.empty_store(params, data["charge"], xp).log_density(values[place], xp) * scored[place]
        return found, empty - [one for block in found for one in block][place]

    @cached_property
    def blocks(self) -> list[slice]:
        """Return the runs of observables with one kind of law: binned, shifted by the mode, or neither."""
        kinds = [(k < len(self.binned), k < len(self.by_mode)) for k in range(len(self.columns))]
        runs = (list(run) for _, run in groupby(range(len(kinds)), kinds.__getitem__))
        return [slice(run[0], run[-1] + 1) for run in runs]

    def _tilted(
        self, params: Params, data: Prepared, predictors: Any, places: slice, xp: ModuleType
    ) -> Tilted:
        """Return each mode's chances, tilted upwards by the location, and off the usual bin by the scale."""
        binned = self.binned[places]
        bins = max(len(one.edges) + 1 for one in binned)

        def in_both_contexts(one: Binned) -> Any:
            """Return its chances `[..., 2, 1, bins]`, padded with zeros. A lone row serves both contexts."""
            padding = np.eye(len(one.edges) + 1, bins, dtype=np.float32)
            return (params[f"{one.column}_chances"] @ padding)[..., [0, -1], None, :]

        # A context that is the first observable comes from its signal, since it may only just have been
        # drawn.
        given_first = np.array([[one.given == self.columns[0]] for one in binned])
        first_is_raised = data["signals"][0, ..., :1, :] > 0
        in_second_context = xp.where(given_first, first_is_raised, data["second"][places])
        above_usual = (np.arange(bins, dtype=np.float32) - np.float32(self._usual[places]))[..., None]

        def tilts(location: Any, log_scale: Any) -> Any:
            return xp.exp(above_usual * location[..., None, :] + (above_usual != 0) * log_scale[..., None, :])

        by_mode = tilts(*self.switches(params, places)).mT[..., None, :, :] if self.by_mode else 1.0
        by_row = tilts(*(one[..., places, :] for one in predictors))
        return Tilted(
            xp.stack([in_both_contexts(one) for one in binned], axis=-4) * by_mode, in_second_context, by_row
        )

    def _student(
        self, params: Params, data: Prepared, predictors: Any, places: slice, xp: ModuleType
    ) -> Student:
        """Return continuous observables' laws in their own units, with what each mode does to them."""
        own = slice(places.start - len(self.binned), places.stop - len(self.binned))
        level, spread, tails = (params[name][..., own, None, None] for name in ("level", "spread", "tails"))
        location, log_scale = (one[..., places, None, :] for one in predictors)
        paired = np.array([name in PAIR for name in self.columns[places]])[:, None, None]
        timed = params["timed_widening"][..., None, None, None]
        # Over these axes of size 1, `@` is a plain outer product.
        location, log_scale = location + level, log_scale + xp.log(spread) + timed @ (paired * data["timed"])
        if places.start < len(self.by_mode):
            shift, widening = (one[..., None] for one in self.switches(params, places))
            # A mode changes speed and time through the energy, so it shifts them only where that is unseen.
            counts = xp.where(paired, data["timed"], 1.0)
            location, log_scale = location + shift @ counts, log_scale + widening @ counts
        usual, unit, log_unit = (data[name][places, None] for name in ("usual", "unit", "log_unit"))
        return Student(usual + unit * location, log_unit + log_scale, tails)

    def switches(self, params: Params, places: slice) -> list[Any]:
        """Return what each mode adds to some locations and log scales, `[..., observable, mode]`."""
        return [params[name][..., places, :] @ _AMONG_MODES for name in ("mode_shift", "mode_widening")]

    def _by_pair(self, slopes: Any) -> Any:
        """Return slopes `[..., given]` as `[..., observable, observable]`."""
        place = self._earlier.cumsum().reshape(self._earlier.shape) - 1
        return slopes[..., np.maximum(place, 0)] * self._earlier

    @cached_property
    def _earlier(self) -> Array:
        """Return `[observable, observable]`: whether the first is regressed on the second."""
        earlier = np.tri(len(self.columns), k=-1, dtype=bool)
        earlier[self.columns.index(PAIR[1]), self.columns.index(PAIR[0])] = False
        return earlier

    @cached_property
    def _usual(self) -> Array:
        """Return `[observable, 1]`: where a signal is 0. For a binned one that is the bin that holds 0."""
        bins = [np.searchsorted(one.edges, 0.0) for one in self.binned]
        return np.array([*bins, *(one.usual for one in self.scaled)])[:, None]

    @cached_property
    def _usual_size(self) -> Array:
        return np.float32(USUAL_SIZE) * (np.arange(len(self.columns)) >= len(self.binned))[:, None]


def _context(columns: Columns) -> Array:
    """Return `[context, rows]`: `CONTEXT`, and then `COVARIATES`. An empty cell counts as 0."""
    sectors = [(column(columns, "sector") == sector) - 1 / SECTORS for sector in (2, 3)]
    near = [np.exp(-abs(column(columns, gap, np.inf))) for gap in ("gap_at_start", "gap_behind")]
    return np.array([*sectors, *near, *(one.values(columns, np) for one in COVARIATES)])


def _normal(axes: Axes, centre: ArrayLike, sd: ArrayLike, *, positive: bool = False) -> Normal:
    shape = [len(labels) for labels in axes.values()]
    return Normal(np.full(shape, centre), np.full(shape, sd), axes, positive)
