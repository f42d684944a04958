"""What one sector of one car costs in a stream, early and late in a 4 Hz race."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import ersight
from ersight.arrays import columns_of
from ersight.data.race import LINE_SPEEDS, SECTOR_ENDS, SECTOR_TIMES, Race
from ersight.data.sectors import SECTORS
from ersight.inference.tracker import BeliefStream
from ersight.measures.stream import ObservationStream
from ersight.measures.table import KEYS
from ersight.physics.constants import Physics

LAPS = (5, 50)
Row: TypeAlias = dict[Any, Any]


def sectors(race: Race) -> list[Row]:
    """Return each sector's beliefs, with the seconds taken to `measure` it and to `believe` it."""
    stream, beliefs = ObservationStream(None, Physics()), BeliefStream(ersight.load_model())
    stream.add_status(columns_of(race.track_status))
    stream.add_samples(columns_of(race.car_data), cleaned=True)
    stream.add_laps(columns_of(race.laps), cleaned=True)
    rows, start = [], time.process_time()
    for sector in stream.advance():
        measured = time.process_time()
        row = beliefs.update(sector).row
        believed = time.process_time()
        rows.append(
            row | {"in all": believed - start, "measure": measured - start, "believe": believed - measured}
        )
        start = time.process_time()
    return rows


def fed(race: Race) -> Iterator[Row]:
    """Yield each sector's beliefs, with the seconds of a `Tracker.feed` that took only that sector's data."""
    tracker, samples = ersight.Tracker(), dict(list(race.car_data.groupby("DriverNumber")))
    tracker.feed(track_status=race.track_status)
    ends = race.laps[list(SECTOR_ENDS)].set_axis(range(SECTORS), axis=1).melt(ignore_index=False)
    sent = dict.fromkeys(samples, 0.0)
    for place, sector, end in ends.dropna().sort_values("value").itertuples():
        later = [name for names in (SECTOR_ENDS, SECTOR_TIMES, LINE_SPEEDS) for name in names[sector + 1 :]]
        lap = race.laps.loc[[place]].assign(**dict.fromkeys(later and [*later, "Time", "LapTime"], np.nan))
        car = lap["DriverNumber"].iloc[0]
        fresh = samples[car][samples[car]["SessionTime"].between(sent[car], end, "right")]
        sent[car], start = end, time.process_time()
        news = tracker.feed(lap, fresh)
        seconds = time.process_time() - start
        yield from (row | {"feed": seconds} for row in news.to_dict("records"))


def show(work: str, rows: pd.DataFrame, name: str, usual: Callable[[Any], float] = statistics.median) -> None:
    """Print the usual cost of the observed sectors within two laps of each of `LAPS`."""
    costs = (usual(rows.loc[rows["observed"] & ((rows["lap"] - lap).abs() <= 2), name]) for lap in LAPS)
    print(
        f"{work}: " + "; ".join(f"{1000 * t:.2f} ms on lap {lap}" for t, lap in zip(costs, LAPS, strict=True))
    )


if __name__ == "__main__":
    simulated = ersight.simulate().race
    streamed = pd.DataFrame(sectors(simulated)).sort_values(list(KEYS))
    np.testing.assert_allclose(streamed["p_high"], ersight.infer(simulated)["p_high"], rtol=0, atol=1e-9)
    show("One streamed sector", streamed, "in all")
    show("  from samples to observables", streamed, "measure")
    show("  from observables to belief", streamed, "believe")
    through_feed = pd.DataFrame(fed(simulated))
    show("The same through Tracker.feed, with DataFrames in and out", through_feed, "feed")
    show("  on average, which counts sectors that are measured again", through_feed, "feed", statistics.mean)
