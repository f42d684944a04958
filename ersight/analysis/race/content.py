"""From a source to all that the page shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.analysis.laps.trace import charge_in_cells
from ersight.analysis.race.fights import Fight, find_fights
from ersight.analysis.race.moments import Moment, find_moments
from ersight.analysis.race.overtakes import Overtake, place_passes
from ersight.analysis.race.profiles import Profiles, profiles_of
from ersight.analysis.race.sheet import RaceSheet, lay_out
from ersight.analysis.race.stints import Stints, stints_of
from ersight.analysis.runs.blind_spots import blind_spots
from ersight.analysis.runs.explaining import passes_in, passes_of
from ersight.analysis.runs.table import pass_table
from ersight.analysis.session.loaded import Session, account_of
from ersight.arrays import columns_of
from ersight.data.race import Event, Race
from ersight.inference.beliefs import Observed, belief_frame
from ersight.measures.table import KEYS, OBSERVABLES
from ersight.model.hmm import Model
from ersight.model.states import TYRES
from ersight.policy.advice.advise import advice_table
from ersight.policy.advice.names import names_of
from ersight.policy.advice.rivals import believed_duels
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
    stints: Stints | None
    track_status: pd.DataFrame | None
    event: Event | None
    """These two are None if the source is an observation table."""
    blind_spots: list[str]
    """Sentences on what the passes lack."""
    model: Model
    policy: Policy

    @property
    def passes(self) -> pd.DataFrame:
        """Return the table that `ersight.passes` describes."""
        return pass_table([one.found for one in self.overtakes], self.blind_spots)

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


def analyse(
    source: Session | Observed,
    model: Model,
    policy: Policy,
    truth: pd.DataFrame | None = None,
    *,
    hindsight: bool = True,
) -> Content:
    """Return a source's beliefs, advice, fights, passes and traces. A simulator's `truth` is only drawn."""
    if isinstance(source, Observed):
        account, then, shown, passes = None, source, source, passes_in(columns_of(source.table))
    else:
        account, then = (
            account_of(source, hindsight=hindsight),
            account_of(source, hindsight=False).observed(),
        )
        shown, passes = account.observed(), passes_of(account)
    race = account.given if account and isinstance(account.given, Race) else None

    table, names = then.table, names_of(then.table)
    duels = believed_duels(model.reading(table), then.beliefs(model))
    advice = advice_table(policy, duels, names)
    # A `trap` in the beliefs is the car's own, and the advice's is that of the car ahead.
    at_the_time = {**duels.columns, **columns_of(advice.drop(columns=["gap_ahead", "trap"]))}
    at_the_time["driver"] = table["driver_number"].map(names).to_numpy(dtype=object)

    believed, read = shown.beliefs(model, smooth=hindsight), model.reading(shown.table)
    beliefs = belief_frame(read, model, believed, smoothed=hindsight)
    columns = {**at_the_time, **columns_of(read), **columns_of(beliefs)}
    profiles = None
    if account and race:
        ledger, profiles = (
            account.ledger,
            profiles_of(account, charge_in_cells(account, model), race.car_data),
        )
        columns |= {"spent_mj": ledger.spent_mj.sum(axis=1), "recovered_mj": ledger.recovered_mj.sum(axis=1)}
    # A warning is part of the advice, so it stays as it was given.
    columns |= {name: at_the_time[name] for name in ("driver", "trap")}
    # The page must not show as evidence what this model does not read.
    for name in set(OBSERVABLES) - set(model.observables):
        columns.pop(name, None)
    columns["wear"] = believed.states.sum(axis=(1, 2)) @ np.arange(len(TYRES))
    if truth is not None:
        columns["soc_mj"] = table[list(KEYS)].merge(truth, how="left")["soc_mj"].to_numpy()
    title, cut_short = str(table.attrs["title"]), race is not None and race.is_cut_short
    sheet = lay_out(
        columns, title, model.spec.preset, hindsight=beliefs.attrs["hindsight"], cut_short=cut_short
    )
    fights = find_fights(sheet)
    overtakes = place_passes(sheet, passes, fights, profiles)
    return Content(
        table,
        beliefs,
        advice,
        sheet,
        lay_out(
            at_the_time, title, model.spec.preset, hindsight=table.attrs["hindsight"], cut_short=cut_short
        ),
        fights,
        overtakes,
        find_moments(sheet, overtakes),
        profiles,
        stints_of(account, race) if account and race and profiles else None,
        None if race is None else race.track_status,
        None if race is None else race.event,
        blind_spots(columns_of(table), race.absent if race else {})
        if sheet.timed and (not race or race.event.is_race)
        else [],
        model,
        policy,
    )
