import gzip
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.api.fetch import fetch
from tests.data.sources.test_surroundings import assert_read, openf1_tables
from tests.openf1_server import HASTY, OpenF1Server, moment, race_from_tables, tables_in, tables_of
from tests.toy import toy_race


@pytest.fixture(autouse=True)
def _settings(monkeypatch, tmp_path):
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("ersight.data.sources.openf1.client.Manners", lambda: HASTY)
    # The toy race must lie in the past, whatever this computer's clock says.
    monkeypatch.setattr(
        "ersight.data.sources.openf1.finder.now", lambda: datetime(2027, 1, 1, tzinfo=UTC).timestamp()
    )


@pytest.fixture
def server():
    with OpenF1Server(tables_of(toy_race(laps=4, hz=1))) as running:
        yield running


@pytest.fixture
def get(run, server, tmp_path):
    return lambda *more: run(
        "fetch", 2026, "Japan", "--base-url", server.url, "--out", tmp_path / "race", *more
    )


def test_two_commands_go_from_a_name_to_beliefs(get, run, server, tmp_path):
    server.fail("laps", 429, 500, "cut")
    status, output, _ = get()
    assert status == 0
    assert "2026 Japanese Grand Prix, Race: 2 cars, 4 laps, car data for 2" in output
    assert run("infer", tmp_path / "race", "--out", tmp_path / "b.csv")[0] == 0
    # Only a fetched race is known to be over, and so has a length.
    pd.testing.assert_frame_equal(
        ersight.observe(tmp_path / "race"),
        ersight.observe(race_from_tables(server.tables)).assign(total_laps=4.0),
    )


def test_a_failed_download_writes_nothing_and_is_resumed(get, server, tmp_path):
    server.fail("car_data", None, *[500] * HASTY.attempts)
    status, _, errors = get()
    assert (status, errors.count("\n")) == (2, 1)
    assert "go on from where it stopped" in errors
    assert not (tmp_path / "race").exists()
    server.requests.clear()
    assert get()[0] == 0
    assert [request.query for request in server.requests if request.endpoint == "car_data"] == [
        "session_key=9000&driver_number=2"
    ]
    server.requests.clear()
    assert (get()[0], server.requests) == (0, [])
    assert (get("--refresh")[0], len(server.requests)) == (0, 12)


@pytest.mark.usefixtures("unchecked_positions")
def test_positions_come_with_the_car_data_and_a_failure_to_get_them_is_a_note(get, server, tmp_path):
    times = np.arange(990.0, 1500.0, 0.7)
    server.tables["location"] = [
        {"session_key": 9000, "driver_number": car, "date": moment(at).isoformat(), "x": at, "y": car, "z": 7}
        for car in (1, 2)
        for at in times
    ]
    server.fail("location", None, *[500] * HASTY.attempts)
    status, _, errors = get()
    assert status == 0
    assert "Positions came for 1 of 2 cars" in errors
    assert set(ersight.read_race(tmp_path / "race").car_data.dropna().DriverNumber) == {1}
    assert "Positions" not in get()[2]
    samples = ersight.read_race(tmp_path / "race").car_data
    assert samples.X.to_numpy() == pytest.approx(samples.SessionTime, abs=0.06)
    assert (samples.DriverNumber == samples.Y).all()


def test_the_weather_and_race_control_are_saved_but_never_over_a_users_own(get, server, tmp_path):
    get()
    (tmp_path / "race" / "weather.csv").write_text("mine")
    assert "weather.csv, which fetch did not write" in get()[2]
    (tmp_path / "race" / "weather.csv").unlink()
    server.tables |= openf1_tables(toy_race(laps=4, hz=1))
    server.fail("weather", *[500] * HASTY.attempts)
    assert "The weather did not come" in get("--refresh")[2]
    assert get("--refresh")[0] == get()[0] == 0
    assert_read(ersight.read_race(tmp_path / "race"))


def test_no_laps_is_not_remembered(get, server):
    server.fail("laps", 404)
    assert "has no laps for 2026 Japanese Grand Prix" in get()[2]
    assert get()[0] == 0


def test_a_session_that_may_be_running_is_not_cached(get, server, monkeypatch):
    start = datetime.fromisoformat(server.tables["sessions"][0]["date_start"])
    monkeypatch.setattr("ersight.data.sources.openf1.finder.now", (start - timedelta(hours=1)).timestamp)
    assert "starts on 2026-03-29 at 05:00 UTC" in get()[2]
    monkeypatch.setattr("ersight.data.sources.openf1.finder.now", (start + timedelta(hours=1)).timestamp)
    assert "may not be over" in get()[2]
    get()
    assert [request.endpoint for request in server.requests].count("laps") == 2


@pytest.mark.parametrize("variable", ["OPENF1_TOKEN", "OPENF1_PASSWORD"])
def test_the_secret_reaches_the_server_and_nothing_else(get, server, tmp_path, monkeypatch, variable):
    monkeypatch.setattr("tests.openf1_server.RATES", {False: (), True: ()})
    server.sell("me", "s3cret")
    server.expiry["s3cret"] = float("inf")
    assert variable in get()[2]
    monkeypatch.setenv(variable, "s3cret")
    monkeypatch.setenv("OPENF1_USERNAME", "me" if variable == "OPENF1_PASSWORD" else "")
    status, *printed = get()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    stored = [(gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()) for path in files]
    assert status == 0
    assert not any(secret in str([printed, files, stored]) for secret in server.expiry)


def test_an_answer_that_is_too_large_is_asked_for_in_parts(server):
    whole = fetch(2026, 1, base_url=server.url)
    server.most_rows = 150
    pd.testing.assert_frame_equal(fetch(2026, 1, base_url=server.url, refresh=True).car_data, whole.car_data)
    server.most_rows = 1
    with pytest.raises(ersight.InputError, match="too much data"):
        fetch(2026, 1, base_url=server.url, refresh=True)


def test_null_names_are_asked_for_again(server):
    named = server.tables["drivers"]
    server.tables["drivers"] = [row | {"name_acronym": None} for row in named]
    assert set(fetch(2026, 1, base_url=server.url).laps.Driver) == {"1", "2"}
    server.tables["drivers"] = named
    assert set(fetch(2026, 1, base_url=server.url).laps.Driver) == {"D01", "D02"}


def test_progress_counts_every_table(server):
    steps = []
    fetch(2026, 1, base_url=server.url, progress=lambda task, done, total: steps.append((done, total)))
    assert steps[1:] == [(done, 8) for done in range(9)]


def test_only_a_fetched_race_is_replaced(get, server, tmp_path):
    get()
    server.tables["car_data"] = []
    assert "no car data" in get("--refresh")[2]
    assert not (tmp_path / "race" / "car_data.csv.gz").exists()
    (tmp_path / "race" / "session.json").unlink()
    assert "would be lost" in get()[2]


def test_mistaken_arguments_are_named(get, run, server, tmp_path):
    assert "Did you mean 'openf1'" in get("--source", "open")[2]
    assert "no session 'Q'" in get("--session", "Q")[2]
    assert "four digits" in run("fetch", 26, "Japan", "--base-url", server.url, "--out", tmp_path / "a")[2]


def test_names_stay_text(get, run, server, tmp_path):
    name = "=[red]<b>x\x1b[2J/../../y"
    server.tables["drivers"][0] |= {"name_acronym": name, "team_name": "@SUM(1)\ud800"}
    server.tables["meetings"][0]["meeting_name"] = server.tables["sessions"][0]["circuit_short_name"] = name
    shown = name.replace("\x1b", " ")
    assert shown in get()[1]
    assert shown in run("observe", tmp_path / "race", "--out", tmp_path / "o.csv")[1]
    assert "=[red]" in run("infer", tmp_path / "o.csv", "--out", tmp_path / "b.csv")[1]
    for path in (tmp_path / "race" / "laps.csv", tmp_path / "o.csv", tmp_path / "b.csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert f"'{shown}" in cells
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert json.loads((tmp_path / "race" / "session.json").read_text())["event"] == shown
    assert {path.name for path in tmp_path.iterdir()} == {"cache", "race", "o.csv", "b.csv"}


def test_the_real_tables_come_through_a_faulty_server_unchanged(real_data, run, tmp_path):
    folder = real_data / "openf1" / "2026-australia"
    with OpenF1Server(tables_in(folder)) as server:
        server.fail("car_data", 429, 500, "cut", None, "half")
        status, _, errors = run(
            "fetch", 2026, "Melbourne", "--base-url", server.url, "--out", tmp_path / "race"
        )
    assert status == 0
    assert "renumbered" in errors
    pd.testing.assert_frame_equal(
        ersight.observe(tmp_path / "race"), ersight.observe(folder).assign(total_laps=58.0)
    )
