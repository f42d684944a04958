"""Files as people and their programs save them, and as accidents leave them."""

import gzip
import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.api.observe import observe_all
from ersight.data import limits
from tests.openf1_server import tables_of
from tests.toy import toy_race


@pytest.fixture(scope="module")
def toy():
    toy = toy_race(laps=4, hz=1)
    toy.laps["Driver"] = toy.laps.Driver.replace("D01", "PÉR")
    toy.laps["SpeedST"] = 305.0
    toy.track_status = pd.DataFrame({"Time": [0.0, 1300.5, 1320.5], "Status": [1, 6, 1]})
    return toy


def times(spell):
    return lambda table: table.assign(
        **{name: table[name].map(spell, na_action="ignore") for name in table if "Time" in name}
    )


def brake(on, off):
    return lambda table: table.assign(Brake=np.where(table.Brake, on, off)) if "Brake" in table else table


def statuses(spelling):
    return lambda table: table.assign(
        **{name: table[name].astype(int).map(spelling.format) for name in table if "Status" in name}
    )


TABLES = {
    "shuffled": lambda table: table.sample(frac=1, random_state=0).iloc[:, ::-1],
    "upper case": lambda table: table.rename(columns=str.upper),
    "spaced": lambda table: table.rename(columns=lambda name: f" {name.replace('Time', ' time')} "),
    "timedelta": times(lambda seconds: str(pd.Timedelta(round(seconds * 1000), "ms"))),
    "iso": times(lambda seconds: pd.Timedelta(round(seconds * 1000), "ms").isoformat()),
    "minutes": times(lambda seconds: f"{seconds // 60:.0f}:{seconds % 60:06.3f}"),
    "hours": times(lambda seconds: f"00:{seconds // 60:02.0f}:{seconds % 60:06.3f}".replace(".", ",")),
    "grouped": times(lambda seconds: f"{seconds:,.3f}"),
    "status 1.0": statuses("{:.1f}"),
    "status 1E+00": statuses("{:.2E}"),
    "TRUE": brake("TRUE", "FALSE"),
    "1": brake(1, 0),
    "100": brake(100, 0),
}
OPTIONS = {
    **{name: {"encoding": name} for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "semicolons": {"sep": ";", "decimal": ",", "lineterminator": "\r\n"},
    "tabs": {"sep": "\t"},
    "index": {"index": True},
    "quoted": {"quoting": 1},
    "gzip": {"compression": "gzip"},
}
TEXTS = {
    "title": lambda text: f"Race export, 2026\n\n{text}",
    "sep": lambda text: f"sep=,\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n\n", 3) + ",,\n\n",
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "appended": lambda text: text.replace("\n", f"\n{text.splitlines()[0]}\n", 3),
}


@pytest.mark.parametrize("how", [*TABLES, *OPTIONS, *TEXTS])
def test_a_file_as_it_is_saved_gives_the_same_race(toy, tmp_path, how):
    for name, table in toy.tables().items():
        path = tmp_path / f"{name}.csv"
        TABLES.get(how, pd.DataFrame)(table).to_csv(path, **{"index": False, **OPTIONS.get(how, {})})
        if how in TEXTS:
            path.write_text(TEXTS[how](path.read_text("utf-8")), "utf-8")
    found, expected = ersight.read_race(tmp_path), toy.race()
    for name in toy.tables():
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "factor", "words"),
    [("Speed", 3.6, "m/s"), ("Speed", 1.609344, "mph"), ("Throttle", 100, "0 to 1")],
)
def test_another_unit_is_converted_and_said(name, factor, words):
    toy = toy_race(laps=7, hz=1)
    toy.laps["SpeedST"] = 305.0
    expected = toy.race().car_data
    toy.car_data[name] = (toy.car_data[name] / factor).round(4)
    race = toy.race()
    pd.testing.assert_frame_equal(race.car_data, expected)
    assert words in race.notes[0]


def test_times_in_another_unit_or_on_another_clock_are_named(toy):
    with pytest.raises(ersight.InputError, match="milliseconds"):
        replace(toy, laps=times(lambda seconds: seconds * 1000)(toy.laps)).race()
    early = times(lambda time: time - 1000)(toy.car_data)
    for samples, words in [
        (times(lambda time: time * 1000)(toy.car_data), "in seconds"),
        (early, "realigned"),
        (early.assign(Speed=early.Speed / 4 + 220), "same clock"),
    ]:
        assert words in " ".join(replace(toy, car_data=samples).race().notes)


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("MAX_FILE_BYTES", 5000, "MB"),
        ("MAX_ROWS", 100, "rows"),
        ("MAX_CELLS", 1000, "cells"),
        ("MAX_SECTORS", 20, "sectors"),
    ],
)
def test_past_a_limit_is_a_refusal(toy, tmp_path, monkeypatch, limit, value, words):
    path = toy.write(tmp_path) / "car_data.csv"
    path.write_bytes(gzip.compress(path.read_bytes()))
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ersight.InputError, match=f"{words}, (over )?the limit"):
        ersight.observe(tmp_path)


def test_a_lap_number_past_the_limit_is_refused_with_its_line(toy, tmp_path):
    replace(toy, laps=toy.laps.replace({"LapNumber": {4: 10**9}})).write(tmp_path)
    with pytest.raises(ersight.InputError, match=r"line 5: LapNumber.*2,000"):
        ersight.observe(tmp_path)


def test_a_status_in_words_is_not_taken_for_green(toy):
    words = toy.track_status.assign(Status=["AllClear", "SCDeployed", "AllClear"])
    with pytest.raises(ersight.InputError, match=r"Status is 'AllClear'.*4 for a safety car"):
        replace(toy, track_status=words).race()


def test_a_table_is_known_by_its_columns_whatever_its_name(toy, tmp_path):
    with pytest.raises(ersight.InputError, match="one file of a race folder"):
        ersight.observe(toy.write(tmp_path) / "laps.csv")
    (tmp_path / "laps.csv").write_text("driver_number,lap,sector,dv_trap\n1,2,3,4.5\n")
    assert ersight.observe(tmp_path / "laps.csv").dv_trap.tolist() == [4.5]


def test_the_truth_may_be_gzipped_like_any_table(toy, tmp_path):
    truth = b"driver_number,lap,sector,mode\n1,1,2,derate\n"
    (toy.write(tmp_path) / "truth.csv.gz").write_bytes(gzip.compress(truth))
    assert observe_all(tmp_path)[0]["mode"].tolist()[:3] == ["", "derate", ""]


CELLS = [
    "",
    "nan",
    "inf",
    "-1",
    "0",
    "1e11",
    "-1e11",
    "1e400",
    "0.001",
    "104",
    "1999",
    "x",
    '"',
    "1:2:3:4",
    "=1",
]
VALUES = [*CELLS, None, [], {}, [1], True, -1, 0, 1e11, 10**400, 2.5, "1971-01-01", "2100-01-01T00:00:00"]


def damage(path, rng):
    """Damage a file in one of the ways that transfers, editors and scripts do."""
    content, kind = path.read_bytes(), rng.integers(7)
    lines, at = content.split(b"\n"), rng.integers(len(content) + 1)
    if kind == 0:
        content = content[:at]
    elif kind == 1:
        content = content[:at] + rng.bytes(rng.integers(1, 4)) + content[at + rng.integers(40) :]
    elif kind == 2:
        content = b"\n".join([lines[0], *(lines[k] for k in rng.integers(len(lines), size=rng.integers(12)))])
    elif path.suffix == ".json":
        rows = json.loads(content)
        for row in rows if kind == 3 else rng.permutation(rows)[:2]:
            row[sorted(row)[at % len(row)]] = VALUES[at % len(VALUES)]
        content = json.dumps(rows).encode()
    else:
        rows = [line.split(b",") for line in lines]
        for k in range(1, len(rows)) if kind == 3 else rng.integers(len(rows), size=2):
            rows[k][at % len(rows[k])] = rng.choice(
                CELLS[:2] if kind == 3 and at % 2 else CELLS[:11] if kind < 6 else CELLS
            ).encode()
        content = b"\n".join(b",".join(row) for row in rows)
    path.write_bytes(content)


@pytest.fixture(scope="module")
def sources(toy, tmp_path_factory):
    folders = {kind: tmp_path_factory.mktemp(kind) for kind in ("folder", "csv", "json", "table")}
    toy.write(folders["folder"])
    (folders["folder"] / "session.json").write_text('{"year": 2026, "event": "Japan", "total_laps": 4}')
    ersight.observe(toy.race(), out=folders["table"] / "o.csv")
    stop = {"driver_number": 1, "date": "2026-03-29T04:20:40", "lane_duration": 20.0}
    for name, rows in (tables_of(toy) | {"pit": [stop]}).items():
        pd.DataFrame(rows).to_csv(folders["csv"] / f"{name}.csv", index=False)
        (folders["json"] / f"{name}.json").write_text(json.dumps(rows))
    return folders


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["folder", "csv", "json", "table"])
@pytest.mark.parametrize("seed", range(int(os.environ.get("ERSIGHT_DAMAGE_SEEDS", "6"))))
def test_damage_gives_beliefs_or_one_clear_error(sources, tmp_path, kind, seed):
    rng, folder = (
        np.random.default_rng([seed, *kind.encode()]),
        shutil.copytree(sources[kind], tmp_path / "in"),
    )
    files = sorted(path for path in folder.iterdir() if path.name != "session.json")
    damage(rng.choice([*files, *[path for path in files if path.stem == "laps"] * 3]), rng)
    try:
        beliefs = ersight.infer(folder / "o.csv" if kind == "table" else folder, out=tmp_path / "b.csv")
    except ersight.InputError as error:
        beliefs, message = None, str(error)
    if beliefs is None:
        assert str(folder) in message
        assert list(tmp_path.iterdir()) == [folder]
    else:
        assert beliefs.filter(regex="p_(high|medium|harvest|derate)").sum(axis=1).to_numpy() == pytest.approx(
            1
        )
        assert len(pd.read_csv(tmp_path / "b.csv")) == len(beliefs)
