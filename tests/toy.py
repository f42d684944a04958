"""A toy race whose every observable can be worked out by hand.

Each sector is 2,000 m: a straight from 160 km/h up to the top speed, braking to 100 km/h at
1,400 m, a corner, and a run back up to 160 km/h. Sector 2 is slow. Every lap is the same, but for `changes`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.data.cleaning.feed import clean_race
from ersight.data.files.tables import parse_table
from ersight.data.race import CAR_DATA, LAPS, TRACK_STATUS, Event

START = 1000.0
METRES = np.arange(0.0, 2001.0, 2.0)


@dataclass
class Toy:
    laps: pd.DataFrame
    car_data: pd.DataFrame | None
    track_status: pd.DataFrame | None = None

    def tables(self):
        return {"laps": self.laps, "car_data": self.car_data, "track_status": self.track_status}

    def race(self):
        parsed = [
            None if table is None else parse_table(table, schema, name)
            for (name, table), schema in zip(
                self.tables().items(), (LAPS, CAR_DATA, TRACK_STATUS), strict=True
            )
        ]
        return clean_race(*parsed, Event(), "toy")

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        for name, table in self.tables().items():
            if table is not None:
                table.to_csv(folder / f"{name}.csv", index=False)
        return folder

    def lap(self, car, lap):
        """Return the label of a lap's row."""
        return self.laps.index[(self.laps.DriverNumber == car) & (self.laps.LapNumber == lap)][0]

    def samples(self, car, lap, sector):
        """Return which samples lie in a sector."""
        row = self.laps.loc[self.lap(car, lap)]
        end = row[f"Sector{sector}SessionTime"]
        inside = self.car_data.SessionTime.between(end - row[f"Sector{sector}Time"], end)
        return inside & (self.car_data.DriverNumber == car)


def profile(sector, top=0.0, brake=0.0, coast=0.0, sag=0.0):
    """Return speed, throttle and brake along `METRES`. `sag` takes km/h off the middle of the straight."""
    peak, braking = (220.0 if sector == 2 else 310.0) + top, 1400.0 + brake
    middle = (160 + peak) / 2 + 25 - sag
    speed = np.interp(
        METRES, [0, 400, braking, braking + 120, 1750, 2000], [160, middle, peak, 100, 105, 160]
    )
    on_brake = (braking < METRES) & (braking + 120 >= METRES)
    throttle = np.where(braking - coast < METRES, 0, 100)
    return speed, np.where(braking + 120 < METRES, 70, throttle), on_brake


def toy_race(cars=(1, 2), laps=10, hz=4.0, gap=3.0, changes=None):
    """`changes` maps (car, lap, sector) to arguments of `profile`."""
    rows, samples = [], []
    for place, car in enumerate(cars):
        clock, pieces = START + gap * place, []
        for lap in range(1, laps + 1):
            row = {"Driver": f"D{car:02}", "DriverNumber": car, "LapNumber": lap, "LapStartTime": clock}
            for sector, trap in zip((1, 2, 3), ("SpeedI1", "SpeedI2", "SpeedFL"), strict=True):
                speed, throttle, brake = profile(sector, **(changes or {}).get((car, lap, sector), {}))
                time = clock + np.r_[0, np.cumsum(2 * 3.6 * 2 / (speed[1:] + speed[:-1]))]
                pieces.append((time, speed, throttle, brake))
                row |= {
                    f"Sector{sector}Time": time[-1] - clock,
                    f"Sector{sector}SessionTime": time[-1],
                    trap: 160.0,
                }
                clock = time[-1]
            row |= {"Time": clock, "PitInTime": np.nan, "PitOutTime": np.nan, "TrackStatus": "1"}
            rows.append(row | {"Compound": "HARD", "TyreLife": lap, "Stint": 1})
        time, speed, throttle, brake = map(np.concatenate, zip(*pieces, strict=True))
        ticks = np.arange(time[0], time[-1], 1 / hz).round(3)
        near = np.searchsorted(time, ticks)
        channels = {
            "Speed": np.interp(ticks, time, speed).round(),
            "Throttle": throttle[near],
            "Brake": brake[near],
        }
        samples.append(pd.DataFrame({"DriverNumber": car, "SessionTime": ticks, **channels}))
    return Toy(pd.DataFrame(rows).round(3), pd.concat(samples, ignore_index=True))


def by_sector(table):
    return table.set_index(["driver_number", "lap", "sector"])
