"""One simulated race, and the ways in which people keep one."""

import json
from functools import cache

import pandas as pd

import ersight

ZERO = pd.Timestamp("2025-03-23 06:01:07.123")


@cache
def _simulation():
    return ersight.simulate(cars=3, laps=5, hz=1, seed=3, safety_car=False)


def tables():
    """Return the laps and the car data, with times in seconds."""
    simulation = _simulation()
    laps = simulation.laps.copy()
    for name in laps.select_dtypes("timedelta"):
        laps[name] = laps[name].dt.total_seconds().round(3)
    samples = simulation.car_data[["DriverNumber", "SessionTime", "Speed", "Throttle", "Brake"]].copy()
    return laps.astype({"DriverNumber": int}), samples.astype({"DriverNumber": int})


def save(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        elif isinstance(content, dict | list):
            path.write_text(json.dumps(content))
        elif name.endswith(".parquet"):
            content.to_parquet(path)
        else:
            content.to_csv(path, index=False, sep="\t" if name.endswith(".tsv") else ",")
    return folder


def names(laps):
    return dict(zip(laps.DriverNumber, laps.Driver, strict=True))


def by_name(laps, samples):
    return samples.assign(Driver=samples.DriverNumber.map(names(laps))).drop(columns="DriverNumber")


def by_date(table, clock, name):
    return table.assign(**{name: ZERO + pd.to_timedelta(table[clock], unit="s").dt.round("ms")})


def dated(laps):
    return by_date(laps, "LapStartTime", "LapStartDate")


def only_dates(samples):
    return by_date(samples, "SessionTime", "Date").drop(columns="SessionTime")


def each(pattern, laps, table):
    """Return a file for each car, without the columns that say which."""
    return {
        pattern.format(number=car, name=names(laps)[car], lower=names(laps)[car].lower()): own.drop(
            columns=["DriverNumber", "Driver"], errors="ignore"
        )
        for car, own in table.groupby("DriverNumber")
    }


def within_laps(laps, samples):
    """Return the samples with a `Time` from the start of their `LapNumber`."""
    starts = laps[["DriverNumber", "LapNumber", "LapStartTime"]].sort_values("LapStartTime")
    placed = pd.merge_asof(
        samples.sort_values("SessionTime"),
        starts,
        left_on="SessionTime",
        right_on="LapStartTime",
        by="DriverNumber",
    ).dropna()
    placed["Time"] = (placed.pop("SessionTime") - placed.pop("LapStartTime")).round(3)
    return placed


def tracinginsights(laps, samples, keys):
    """Return the archive's files, with these keys of the laps."""
    files = {"drivers.json": {"drivers": [{"driver": name, "team": "Blue"} for name in laps.Driver.unique()]}}
    for name, own in dated(laps).astype({"LapStartDate": str}).groupby("Driver"):
        cells = own.astype(object).where(own.notna(), "None")
        files[f"{name}/laptimes.json"] = {key: cells[column].tolist() for key, column in keys.items()}
    for (car, lap), own in within_laps(laps, samples).groupby(["DriverNumber", "LapNumber"]):
        name = names(laps)[car]
        channels = {
            key: own[key.title()].astype(float).tolist() for key in ("time", "speed", "throttle", "brake")
        }
        key = f"2025-Chinese Grand Prix-Race-{name}-{lap:.0f}"
        files[f"{name}/{lap:.0f}_tel.json"] = {"tel": channels | {"acc_y": [0.0], "dataKey": key}}
    return files
