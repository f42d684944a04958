"""`Tracker`: beliefs and advice for each sector, as a race's data comes in."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.arrays import Columns, columns_of
from ersight.data.files.output import PathLike
from ersight.data.files.tables import parse_columns
from ersight.data.measures.stream import ObservationStream, Sector
from ersight.data.physics import Physics, as_physics
from ersight.data.race import CAR_DATA, LAPS, TRACK_STATUS, Event, Race
from ersight.data.rules import physics_for
from ersight.inference.tracker import BeliefStream
from ersight.model.hmm import Model
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.policy.advice.advise import advise_sectors
from ersight.policy.advice.names import Drivers, check_unshared, spellings, told_apart
from ersight.policy.advice.rivals import duels_among
from ersight.policy.store import Policy, PolicyLike, policy_and_model

ADVICE = ("rival", "action", "q_burn", "q_harvest", "reason")
_LAST = np.array([-1])
_EMPTY = pd.DataFrame(columns=["driver", "driver_number", "lap", "sector", "time", "revised"])


class Tracker:
    """Feed it laps and samples as they come, and get each finished sector.

    Every method returns rows of the belief table, with `gap_ahead` and, for the `drivers` asked for,
    `rival`, `action`, `q_burn`, `q_harvest`, `reason` and `rival_trap`. Repeated data returns nothing.
    If late data changes a sector, its row comes again with `revised` true. After `finish`, the last row for
    each sector equals that of `infer` and `advise` on the whole race.

    Args:
        drivers: The abbreviations or car numbers to advise. By default none, which is faster.
        circuit: The circuit's name: for the event's rules, and for a model that was calibrated by circuit.
            `feed_race` finds it itself.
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
    ) -> None:
        self._drivers = set(spellings(drivers))
        self._policy, loaded = adviser_and_model(policy, model, advising=bool(self._drivers))
        self._names: dict[int, str] = {}
        self._physics, self._circuit = as_physics(physics), circuit
        self._stream, self._beliefs = ObservationStream(zones, self._physics), BeliefStream(loaded)
        self._set_event(Event())
        self._told: dict[tuple[int, int], dict[str, Any]] = {}

    def feed(
        self,
        laps: pd.DataFrame | None = None,
        car_data: pd.DataFrame | None = None,
        track_status: pd.DataFrame | None = None,
        *,
        until: float = np.inf,
    ) -> pd.DataFrame:
        """Take new rows in a race folder's columns, and return the sectors that had ended by `until`.

        A lap may come again as its sectors end. Its number must be right, and it needs the race's clock.
        """
        if track_status is not None and len(track_status):
            self._stream.add_status(parse_columns(track_status, TRACK_STATUS, "The track status"))
        if car_data is not None and len(car_data):
            self._stream.add_samples(parse_columns(car_data, CAR_DATA, "The car data"))
        if laps is not None and len(laps):
            self._add_laps(parse_columns(laps, LAPS, "The laps"))
        return self._tell(self._stream.advance(until))

    def feed_race(self, race: Race, *, until: float = np.inf) -> pd.DataFrame:
        """Take all of a race so far, as `read_race` cleaned it, and return what is new by `until`."""
        self._set_event(race.event)
        self._stream.add_status(columns_of(race.track_status), cleaned=True)
        self._stream.add_samples(columns_of(race.car_data), cleaned=True)
        self._add_laps(columns_of(race.laps), cleaned=True)
        return self._tell(self._stream.advance(until))

    def finish(self) -> pd.DataFrame:
        """Return what is left when the race is over, such as the sectors that a retired car never ended."""
        return self._tell(self._stream.finish())

    def _add_laps(self, laps: Columns, *, cleaned: bool = False) -> None:
        named = zip(laps["DriverNumber"], laps.get("Driver", ()), strict=False)
        names = self._names | {int(car): name for car, name in named if name}
        check_unshared(self._drivers, names)
        self._names = names
        self._stream.add_laps(laps, cleaned=cleaned)

    def _set_event(self, event: Event) -> None:
        event = replace(event, circuit=self._circuit or event.circuit)
        self._stream.set_event(event.circuit, physics_for(event, self._physics))

    def _tell(self, sectors: Iterable[Sector]) -> pd.DataFrame:
        news = []
        for sector in sectors:
            believed = self._beliefs.update(sector)
            row = believed.row | {"gap_ahead": sector.columns["gap_ahead"][0]}
            if self._policy and not self._drivers.isdisjoint(spellings((sector.car, row["driver"]))):
                row |= self._advice(self._policy, sector)
            before = self._told.get((sector.car, sector.place))
            if before is None or not all(_same(before.get(name), value) for name, value in row.items()):
                self._told[sector.car, sector.place] = row
                news.append(row | {"revised": before is not None})
        return pd.DataFrame(news) if news else _EMPTY.copy()

    def _advice(self, policy: Policy, sector: Sector) -> dict[str, Any]:
        """Return the batch code's advice, from the only sectors that it would look at."""
        ahead = sector.columns["car_ahead"][0]
        rival = None if np.isnan(ahead) else self._beliefs.latest(int(ahead), sector.columns["time"][0])
        seen = ([] if rival is None else [rival]) + self._beliefs.cars[sector.car][-2:]
        columns = {name: np.concatenate([one.observations[name] for one in seen]) for name in sector.columns}
        columns |= {name: np.array([one.row[name] for one in seen]) for name in seen[-1].row}
        duels = duels_among(columns, np.concatenate([one.beliefs.states for one in seen]))
        advice = {name: values[0] for name, values in advise_sectors(policy, duels.take(_LAST)).items()}
        advice["rival"] = (
            "" if rival is None else told_apart(self._names).get(int(ahead), rival.row["driver"])
        )
        return {name: advice[name] for name in ADVICE} | {"rival_trap": advice["trap"]}


def adviser_and_model(
    policy: PolicyLike, model: ModelLike | None, *, advising: bool
) -> tuple[Policy | None, Model]:
    """Return what `policy_and_model` does, but leave the shipped policy unread unless it is to advise."""
    if advising or policy is not None:
        return policy_and_model(policy, model)
    return None, load_model(model or DEFAULT_MODEL)


def _same(old: object, new: object) -> bool:
    return bool(old == new or (old != old and new != new))
