"""`Tracker`: beliefs and advice for each sector, as a race's data comes in."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ersight.arrays import Columns, columns_of
from ersight.data.cleaning.surroundings import clean_messages, clean_weather
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema, complete, parse_columns, parse_table
from ersight.data.race import CAR_DATA, LAPS, RACE_CONTROL, TRACK_STATUS, WEATHER, Event, Race
from ersight.data.rules import as_physics, physics_for
from ersight.data.sectors import SECTORS
from ersight.inference.tracker import BeliefStream, Believed
from ersight.measures.stream import ObservationStream, Sector
from ersight.model.hmm import Model
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.physics.constants import Physics
from ersight.policy.advice.adapters import CHARGE_COLUMNS
from ersight.policy.advice.advise import ORDER_COLUMNS, advise_sectors, note_limits
from ersight.policy.advice.names import Drivers, check_unshared, spellings, told_apart
from ersight.policy.advice.rivals import duels_among
from ersight.policy.store import Policy, PolicyLike, policy_and_model

ADVICE = ("rival", "action", "q_burn", "q_harvest", "reason", "rival_trap", *CHARGE_COLUMNS, *ORDER_COLUMNS)
OBSERVED = ("gap_ahead", "team", "compound", "tyre_age", "net_mj", "unseen", "wet")
"""The columns of the observation table that go with each belief."""
_LAST = np.array([-1])
_EMPTY = pd.DataFrame(columns=["driver", "driver_number", "lap", "sector", "time", "revised"])


class Tracker:
    """Feed it laps and samples as they come, and get each finished sector.

    Every method returns rows of the belief table, with a few of the observation table's, and, for the
    `drivers` asked for, the columns of `advise`, in which `trap` is `rival_trap`. Repeated data returns
    nothing. If late data changes a sector, its row comes again with `revised` true. After `finish`, the last
    row for each sector equals that of `infer` and `advise` on the whole race.

    Args:
        drivers: The abbreviations or car numbers to advise. By default none, which is faster.
        advise_all: Whether to advise every driver.
        circuit: The circuit's name: for the event's rules, and for a model that was calibrated by circuit.
            `feed_race` finds it itself.
        total_laps: The race's length, without which the advice cannot know the last lap. `feed_race` finds
            that too.
    """

    def __init__(
        self,
        model: ModelLike | None = None,
        *,
        drivers: Drivers = (),
        policy: PolicyLike = None,
        zones: Collection[int] | None = None,
        physics: Physics | PathLike | None = None,
        circuit: str = "",
        total_laps: int | None = None,
        advise_all: bool = False,
    ) -> None:
        self._drivers, self._advise_all = set(spellings(drivers)), advise_all
        advising = advise_all or bool(self._drivers)
        self._policy, loaded = adviser_and_model(policy, model, advising=advising)
        if self._policy and advising:
            note_limits(self._policy, loaded)
        self._weather, self._messages = complete(None, WEATHER), complete(None, RACE_CONTROL)
        self._names: dict[int, str] = {}
        self._physics, self._circuit, self._total_laps = as_physics(physics), circuit, total_laps
        self._stream, self._beliefs = ObservationStream(zones, self._physics), BeliefStream(loaded)
        self._set_event(Event())
        self._returned: dict[tuple[int, int], dict[str, Any]] = {}

    def feed(
        self,
        laps: pd.DataFrame | None = None,
        car_data: pd.DataFrame | None = None,
        track_status: pd.DataFrame | None = None,
        *,
        weather: pd.DataFrame | None = None,
        race_control: pd.DataFrame | None = None,
        until: float = np.inf,
    ) -> pd.DataFrame:
        """Take new rows in a race folder's columns, and return the sectors that had ended by `until`.

        A lap may come again as its sectors end. Its number must be right, and it needs the race's clock.
        """
        if weather is not None or race_control is not None:
            self._weather = _with_rows(self._weather, weather, WEATHER, "The weather")
            self._messages = _with_rows(self._messages, race_control, RACE_CONTROL, "Race control")
            readings = clean_weather(self._weather, self._stream.event)[0]
            self._stream.set_surroundings(readings, clean_messages(self._messages)[0])
        if track_status is not None and len(track_status):
            self._stream.add_status(parse_columns(track_status, TRACK_STATUS, "The track status"))
        if car_data is not None and len(car_data):
            self._stream.add_samples(parse_columns(car_data, CAR_DATA, "The car data"))
        if laps is not None and len(laps):
            self._add_laps(parse_columns(laps, LAPS, "The laps"))
        return self._new_rows(self._stream.advance(until))

    def feed_race(self, race: Race, *, until: float = np.inf) -> pd.DataFrame:
        """Take all of a race so far, as `read_race` cleaned it, and return what is new by `until`."""
        self._set_event(race.event)
        self._stream.set_surroundings(race.weather, race.race_control)
        self._stream.add_status(columns_of(race.track_status), cleaned=True)
        self._stream.add_samples(columns_of(race.car_data), cleaned=True)
        self._add_laps(columns_of(race.laps), cleaned=True)
        return self._new_rows(self._stream.advance(until))

    def finish(self) -> pd.DataFrame:
        """Return what is left when the race is over, such as the sectors that a retired car never ended."""
        return self._new_rows(self._stream.finish())

    def _add_laps(self, laps: Columns, *, cleaned: bool = False) -> None:
        named = zip(laps["DriverNumber"], laps.get("Driver", ()), strict=False)
        names = self._names | {int(car): name for car, name in named if name}
        check_unshared(self._drivers, names)
        self._names = names
        self._stream.add_laps(laps, cleaned=cleaned)

    def _set_event(self, event: Event) -> None:
        circuit, total_laps = self._circuit or event.circuit, self._total_laps or event.total_laps
        event = replace(event, circuit=circuit, total_laps=total_laps)
        self._stream.set_event(event, physics_for(event, self._physics))

    def _new_rows(self, sectors: Iterable[Sector]) -> pd.DataFrame:
        news = []
        for sector in sectors:
            believed = self._beliefs.update(sector)
            row = believed.row | {name: sector.columns[name][0] for name in OBSERVED}
            is_asked = self._advise_all or self._drivers.intersection(spellings((sector.car, row["driver"])))
            if self._policy and is_asked:
                row |= self._advice(self._policy, sector)
            before = self._returned.get((sector.car, sector.place))
            if before is None or not all(_same(before.get(name), value) for name, value in row.items()):
                self._returned[sector.car, sector.place] = row
                news.append(row | {"revised": before is not None})
        return pd.DataFrame(news) if news else _EMPTY.copy()

    def _advice(self, policy: Policy, sector: Sector) -> dict[str, Any]:
        """Return the batch code's advice, from the only sectors that it would look at."""
        own, time = self._beliefs.cars[sector.car][-SECTORS - 1 :], sector.columns["time"][0]
        rivals = {one.observations["car_ahead"][0] for one in own[-2:]} - {sector.car}
        seen = [one for car in rivals if car == car for one in self._last_lap(int(car), time)] + own
        columns = {name: np.concatenate([one.observations[name] for one in seen]) for name in sector.columns}
        columns |= {name: np.array([one.row[name] for one in seen]) for name in seen[-1].row}
        charges = [one.beliefs.charge for one in seen if one.beliefs.charge is not None]
        states = np.concatenate([one.beliefs.states for one in seen])
        duels = duels_among(columns, states, np.concatenate(charges) if charges else None)
        names = {int(one.row["driver_number"]): one.row["driver"] for one in seen} | told_apart(self._names)
        last_action = self._returned.get((sector.car, sector.place - 1), {}).get("action", "")
        advice = advise_sectors(policy, duels.take(_LAST), names, last_action)
        advice["rival_trap"] = advice["trap"]
        return {name: advice[name][0] for name in ADVICE if name in advice}

    def _last_lap(self, car: int, time: float) -> list[Believed]:
        """Return a car's last belief by a time, and the two before it."""
        past, latest = self._beliefs.cars.get(car, []), self._beliefs.latest(car, time)
        end = next((place + 1 for place in reversed(range(len(past))) if past[place] is latest), 0)
        return past[max(end - SECTORS, 0) : end]


def adviser_and_model(
    policy: PolicyLike, model: ModelLike | None, *, advising: bool
) -> tuple[Policy | None, Model]:
    """Return what `policy_and_model` does, but leave the shipped policy unread unless it is to advise."""
    if advising or policy is not None:
        return policy_and_model(policy, model)
    return None, load_model(model or DEFAULT_MODEL)


def _with_rows(known: pd.DataFrame, fresh: pd.DataFrame | None, schema: Schema, origin: str) -> pd.DataFrame:
    if fresh is None or fresh.empty:
        return known
    return pd.concat([known, complete(parse_table(fresh, schema, origin), schema)]).drop_duplicates()


def _same(old: object, new: object) -> bool:
    return bool(old == new or (old != old and new != new))
