"""From a source to all that the page shows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.analysis.energy.trace import trace_race
from ersight.analysis.passes.explaining import Pass, passes_in
from ersight.analysis.passes.runs import Traced
from ersight.analysis.race_page.fights import Fight, find_fights
from ersight.analysis.race_page.moments import Moment, find_moments
from ersight.analysis.race_page.overtakes import Overtake, place_passes
from ersight.analysis.race_page.profiles import Profiles, profiles_of
from ersight.analysis.race_page.sheet import RaceSheet, lay_out
from ersight.arrays import Columns, columns_of
from ersight.data.race import Event, Race
from ersight.data.rules import physics_for
from ersight.data.sources.reading import Source, is_table, read_race
from ersight.inference.beliefs import belief_frame
from ersight.inference.evidence import Evidence
from ersight.measures.ledger.accounts import Ledger, ledger_of
from ersight.measures.observe import labelled, observe
from ersight.measures.table import KEYS, OBSERVABLES, measure
from ersight.measures.view import View, without_hindsight
from ersight.model.hmm import Model
from ersight.model.states import TYRES
from ersight.policy.advice.advise import advice_table
from ersight.policy.advice.names import names_of
from ersight.policy.advice.rivals import duels_of
from ersight.policy.store import Policy


@dataclass(frozen=True, eq=False)
class Content:
    """A race, analysed."""

    table: pd.DataFrame
    beliefs: pd.DataFrame
    advice: pd.DataFrame
    """The tables of `observe`, `infer` and `advise`, for every driver. Only the beliefs have hindsight."""
    sheet: RaceSheet
    """With those beliefs, and with the advice and the trap warnings as they were given."""
    replay: RaceSheet
    """With nothing but what was known at the time."""
    fights: list[Fight]
    overtakes: list[Overtake]
    moments: list[Moment]
    profiles: Profiles | None
    track_status: pd.DataFrame | None
    event: Event | None
    """These two are None if the source is an observation table."""
    model: Model
    policy: Policy

    @property
    def two_beliefs(self) -> bool:
        """Return whether the page has hindsight, and its replay has none."""
        return self.sheet.hindsight and not self.replay.hindsight

    @property
    def basis(self) -> str:
        """Return which parts of the page have hindsight, in words."""
        rest = " Only the replay, the advice and the trap warnings keep to what was known at the time."
        passes = " A pass is still judged against the laps before and after it."
        looks_ahead = bool(self.overtakes) and not self.sheet.hindsight
        return str(self.beliefs.attrs["basis"]) + rest * self.two_beliefs + passes * looks_ahead


class _Measured(NamedTuple):
    """A race's observations as they were at the time, and those that the page shows."""

    table: pd.DataFrame
    shown: pd.DataFrame
    flows: Columns
    profiles: Profiles | None
    passes: list[Pass]
    """These three go with the latter."""


def analyse(
    source: Source, model: Model, policy: Policy, truth: pd.DataFrame | None = None, *, hindsight: bool = True
) -> Content:
    """Return a source's beliefs, advice, fights, passes and traces. A simulator's `truth` is only drawn."""
    race = None if is_table(source) else read_race(source)
    table, shown, flows, profiles, passes = (
        _given(source) if race is None else _measured(race, model, hindsight=hindsight)
    )
    duels, names = duels_of(model.reading(table), model), names_of(table)
    advice = advice_table(policy, duels, names)
    # A `trap` in the beliefs is the car's own, and the advice's is that of the car ahead.
    at_the_time = {**duels.columns, **columns_of(advice.drop(columns=["gap_ahead", "trap"]))}
    at_the_time["driver"] = table["driver_number"].map(names).to_numpy(dtype=object)

    believed = Evidence.of(model, [shown]).beliefs(smooth=hindsight)
    beliefs = belief_frame(model.reading(shown), model, believed, smoothed=hindsight)
    columns = {**at_the_time, **columns_of(model.reading(shown)), **columns_of(beliefs), **flows}
    # A warning is part of the advice, so it stays as it was given.
    columns |= {name: at_the_time[name] for name in ("driver", "trap")}
    # The page must not show as evidence what this model does not read.
    for name in set(OBSERVABLES) - set(model.observables):
        columns.pop(name, None)
    columns["wear"] = believed.states.sum(axis=(1, 2)) @ np.arange(len(TYRES))
    if truth is not None:
        columns["soc_mj"] = table[list(KEYS)].merge(truth, how="left")["soc_mj"].to_numpy()
    title, cut_short = str(table.attrs["title"]), race is not None and race.is_cut_short
    sheet = lay_out(columns, title, model, hindsight=beliefs.attrs["hindsight"], cut_short=cut_short)
    fights = find_fights(sheet)
    overtakes = place_passes(sheet, passes, fights)
    return Content(
        table,
        beliefs,
        advice,
        sheet,
        lay_out(at_the_time, title, model, hindsight=table.attrs["hindsight"], cut_short=cut_short),
        fights,
        overtakes,
        find_moments(sheet, overtakes),
        profiles,
        None if race is None else race.track_status,
        None if race is None else race.event,
        model,
        policy,
    )


def _given(source: Source) -> _Measured:
    table = observe(source)
    return _Measured(table, table, {}, None, passes_in(columns_of(table), None))


def _measured(race: Race, model: Model, *, hindsight: bool) -> _Measured:
    physics = physics_for(race.event)
    energy = trace_race(race, model, physics, hindsight=hindsight)

    def observed(view: View, ledger: Ledger, *, hindsight: bool) -> pd.DataFrame:
        return labelled(pd.DataFrame(measure(view, ledger, None, physics)), race, hindsight=hindsight)

    table = shown = observed(energy.view, energy.ledger, hindsight=hindsight)
    if hindsight:
        view = without_hindsight(energy.view)
        table = observed(view, ledger_of(view, physics), hindsight=False)
    flows = {name: getattr(energy.ledger, name).sum(axis=1) for name in ("spent_mj", "recovered_mj")}
    passes = (
        passes_in(energy.view.rows, Traced(energy.view, energy.ledger, physics)) if race.event.is_race else []
    )
    return _Measured(table, shown, flows, profiles_of(energy, race.car_data, physics), passes)
