"""Several sessions' readings as arrays, with the teams, makers and events that they belong to."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.analysis.engines.readings import BALANCES, EARLIER, METHODS, Readings
from ersight.arrays import Array
from ersight.data.circuits import find_circuit, race_day
from ersight.data.teams import MAKERS, one_spelling, team_name

log = logging.getLogger(__name__)

USUAL_PEAK_KW = 12.0
"""The width of a plateau's reading in real races, and in the simulator's."""
_ANY_METHODS = (*METHODS, *(method + EARLIER for method in METHODS))


@dataclass(frozen=True, eq=False)
class Design:
    """What the model is given."""

    sessions: list[str]
    teams: list[str]
    supplied_by: list[str]
    """Each team's maker; "" if it stands alone."""
    makers: list[str]
    """The makers, and the teams that stand alone."""
    events: list[str]
    """In the order in which they were held."""
    methods: list[str]
    maker_of_team: Array
    table: pd.DataFrame
    """The readings, with their `session` and `event`."""
    session: Array
    team: Array
    event: Array
    method: Array
    series: Array
    """These five give each reading's index among the sessions, teams, events, methods and series. A series is
    one method in one session."""

    @property
    def is_balance(self) -> Array:
        """Return which methods are balances. The others are plateaus."""
        return np.isin([method.removesuffix(EARLIER) for method in self.methods], BALANCES)

    @property
    def blur(self) -> Array:
        """Return how wide the plateaus are in each reading's series, against the usual; 1 for a balance."""
        width_kw = self.table["error_kw"].groupby(self.series).transform("median")
        return np.where(self.is_balance[self.method], 1.0, width_kw / USUAL_PEAK_KW)


def design_of(sessions: Sequence[Readings], makers: Mapping[str, str]) -> Design:
    """Return the design. Events follow the calendar, and those that are not on it come first, as given."""
    ordered = sorted(sessions, key=lambda one: one.event.date[5:] or race_day(one.event))
    table = pd.concat(
        [one.table.assign(session=one.name, event=event_name(one), place=k) for k, one in enumerate(ordered)],
        ignore_index=True,
    )
    table["team"] = _teams(table)
    teams, events = sorted(set(table["team"])), list(dict.fromkeys(table["event"]))
    methods = [method for method in _ANY_METHODS if method in set(table["method"])]
    supplied_by = [makers.get(team, "") for team in teams]
    groups = [
        maker or (f"{team} (team)" if team in supplied_by else team)
        for team, maker in zip(teams, supplied_by, strict=True)
    ]
    maker_of_team, names = pd.factorize(np.array(groups), sort=True)
    places = {"team": teams, "event": events, "method": methods}
    return Design(
        [f"{place + 1}. {one.name}" for place, one in enumerate(ordered)],
        teams,
        supplied_by,
        names.tolist(),
        events,
        methods,
        maker_of_team,
        table.drop(columns="place"),
        table["place"].to_numpy(),
        **{name: pd.Index(labels).get_indexer(pd.Index(table[name])) for name, labels in places.items()},
        series=table.groupby(["place", "method"]).ngroup().to_numpy(),
    )


def _teams(table: pd.DataFrame) -> "pd.Series[str]":
    """Return each reading's team under one name. An unknown name is that of its drivers elsewhere."""
    teams = table["team"].map(team_name)
    teams, known = teams.map(one_spelling(teams)), teams.isin(MAKERS)
    for name, own in table[~known].groupby(teams):
        elsewhere = set(teams[known & table["driver"].isin(own["driver"])])
        if len(elsewhere) == 1 and not (teams.isin(elsewhere) & table["place"].isin(own["place"])).any():
            log.warning("The team %s is taken for %s, whose drivers it has.", name, *elsewhere)
            teams = teams.replace(name, *elsewhere)
    return teams


def event_name(session: Readings) -> str:
    """Return the name that a session shares with the others of its weekend."""
    return find_circuit(session.event) or session.event.circuit or session.event.event or session.name
