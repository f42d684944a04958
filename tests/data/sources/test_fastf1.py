"""Through the real FastF1, which may reach no address but the servers that these tests start."""

import json
import os
import random
import re
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import ersight
from ersight.api.fetch import fetch
from ersight.data import limits
from ersight.data.sources.fastf1 import download as fastf1_download
from tests.data.short_race import short_race
from tests.data.sources.livetiming import _stamp, messages_of, streams_of, write_recording

fastf1 = pytest.importorskip("fastf1")

SAME = ["driver", "lap", "sector", "status", "pit_stop", "time", "dt_sector", "deployed_mj", "clip_fraction"]
CALENDAR = {
    "round_number": 3,
    "country": "Japan",
    "location": "Suzuka",
    "official_event_name": "",
    "event_date": "2026-03-29T00:00:00",
    "event_name": "Japanese Grand Prix",
    "gmt_offset": "09:00",
    "event_format": "conventional",
    "f1_api_support": True,
    **{f"session{k}": name for k, name in enumerate(("", "", "", "Qualifying", "Race"), start=1)},
    **{f"session{k}_date": "2026-03-29T14:00:00" for k in range(1, 6)},
}


@pytest.fixture(scope="module")
def simulation():
    return short_race()


@pytest.fixture(scope="module")
def messages(simulation):
    return messages_of(simulation)


@pytest.fixture(autouse=True)
def _only_loopback(monkeypatch, tmp_path):
    resolve, outside = socket.getaddrinfo, []

    def guarded(host, *arguments, **options):
        if host != "127.0.0.1":
            outside.append(host)
            raise OSError(host)
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(fastf1.Cache, "_CACHE_DIR", None)
    monkeypatch.setattr(fastf1.Cache, "_no_cached_warned", True)
    monkeypatch.setattr(fastf1.Cache, "_requests_session_cached", None)
    monkeypatch.setattr(type(fastf1.Cache._requests_session), "_RATE_LIMITS", {})
    yield
    assert not outside


@pytest.fixture
def archive(messages, monkeypatch):
    """Serve F1's archive and FastF1's calendar. A file may be set to a status, "stall" or "drop"."""
    files = streams_of(messages)
    files["schedule_2026.json"] = json.dumps({name: {"0": cell} for name, cell in CALENDAR.items()}).encode()
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = files.get(self.path.split("/")[-1], 404)
            if answer == "stall":
                closing.wait(30)
            if not isinstance(answer, str):
                self.send_response(answer if isinstance(answer, int) else 200)
                self.end_headers()
                self.wfile.write(b"" if isinstance(answer, int) else answer)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr("fastf1._api.base_url", url)
        monkeypatch.setattr("fastf1._api.base_url_mirror", url)
        monkeypatch.setattr("fastf1.events._SCHEDULE_BASE_URL", f"{url}/")
        monkeypatch.setattr("fastf1.ergast.interface.BASE_URL", f"{url}/ergast/f1")
        monkeypatch.setattr("fastf1.ergast.legacy.base_url", f"{url}/ergast/f1")
        yield files
        closing.set()
        server.shutdown()


def assert_same(source, simulation):
    found, expected = (ersight.observe(race)[SAME] for race in (source, simulation.race))
    assert expected.pit_stop.any()
    assert (expected.status == "neutralised").any()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=0.003)


def test_a_recording_gives_the_race_that_was_recorded(simulation, messages, tmp_path, capfd):
    path = write_recording(messages, tmp_path / "race.txt")
    race = ersight.read_race(path)
    assert race.event.title == "2026 Japanese Grand Prix"
    assert set(race.laps.Team) == {"O'Ward"}
    assert_same(race, simulation)
    assert capfd.readouterr() == ("", "")


def test_a_recording_has_the_weather_and_race_controls_word(messages, tmp_path):
    path, said = tmp_path / "race.txt", {"Utc": _stamp(3700.0), "Message": "OVERTAKE ENABLED"}
    more = [
        (3650.0, "WeatherData", {"AirTemp": "16.9", "Humidity": "58.0", "Pressure": "987.9"}),
        (3700.0, "RaceControlMessages", {"Messages": {"7": said}}),
    ]
    race = ersight.read_race(write_recording(sorted(messages + more, key=lambda one: one[0]), path))
    assert race.weather.to_numpy().tolist() == [[3650.0, 16.9, 987.9, 58.0]]
    assert race.race_control.Time.tolist() == pytest.approx([3700.0], abs=0.5)


def test_a_recording_that_joins_late_keeps_the_laps_numbers(simulation, messages, tmp_path, run):
    laps = simulation.race.laps
    joined = laps.query("LapNumber == 3").Sector1SessionTime.max() + 1
    path = write_recording([message for message in messages if message[0] > joined], tmp_path / "late.txt")
    path.write_text("ta', {'Lines'\n" + path.read_text())
    race = ersight.read_race(path)
    both = race.laps.merge(laps, on=["DriverNumber", "LapNumber"]).query("LapNumber > 3")
    assert len(both) == 2 * 9
    assert both.Sector2Time_x.tolist() == pytest.approx(both.Sector2Time_y.tolist())
    status, _, errors = run("infer", path, "--out", tmp_path / "b.csv")
    assert status == 0
    assert "Set aside 1 broken line of" in errors
    assert "lacks the start" in errors


@pytest.mark.parametrize("seed", range(int(os.environ.get("ERSIGHT_DAMAGE_SEEDS", "2"))))
def test_a_damaged_recording_gives_beliefs_or_a_clear_error(messages, tmp_path, seed, run):
    path, rng = write_recording(messages, tmp_path / "race.txt"), random.Random(seed)
    lines = path.read_text().splitlines()[: rng.choice([60, 200, None])]
    for k in rng.sample([k for k, line in enumerate(lines) if "CarData" not in line], 6):
        cell = rng.choice(list(re.finditer(r"'[^']*'|\d+|\{[^{}]*\}", lines[k])))
        wrong = rng.choice(["", "None", "[]", "{}", "-1", "99999", "'x'", "'0'", "1e400"])
        lines[k] = lines[k][: cell.start()] + wrong + lines[k][cell.end() :]
    path.write_text("\n".join(lines))
    status, _, errors = run("infer", path, "--out", tmp_path / "b.csv")
    assert (status, (tmp_path / "b.csv").exists()) in [(0, True), (2, False)]
    assert status == 0 or str(path) in errors


@pytest.mark.parametrize("name", ["2024-mexico-practice.txt", "with-errors.txt"])
def test_the_real_recordings_hold_no_lap_and_say_so(real_data, name, run):
    status, _, errors = run("infer", real_data / "livetiming" / name)
    assert (status, errors.count("\n")) == (2, 1)
    assert "no complete lap" in errors


def test_a_recording_that_unpacks_past_the_limit_is_refused(messages, tmp_path, monkeypatch):
    path = write_recording(messages, tmp_path / "race.txt")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size)
    with pytest.raises(ersight.InputError, match="unpacks to over"):
        ersight.read_race(path)


def test_without_fastf1_a_recording_names_the_extra(messages, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastf1", None)
    with pytest.raises(ersight.InputError, match=r"ersight\[fastf1\]"):
        ersight.infer(write_recording(messages[:9], tmp_path / "race.txt"))


def test_a_loaded_session_is_a_source(archive, simulation, tmp_path):
    session = fastf1.get_session(2026, 3, "R", backend="fastf1")
    with pytest.raises(ersight.InputError, match=r"session\.load\(\)"):
        ersight.infer(session)
    session.load(telemetry=False, weather=False, messages=False)
    assert "timing alone" in ersight.infer(session).attrs["notes"][-1]
    session.laps.to_csv(tmp_path / "laps.csv")
    assert len(ersight.observe(tmp_path)) == 2 * 12 * 3
    session.load(laps=False, weather=False, messages=False)
    assert_same(session, simulation)


@pytest.mark.usefixtures("unchecked_positions")
def test_a_recording_and_a_download_bring_positions(archive, messages, tmp_path):
    fetch(2026, "suzuka", source="fastf1", out=tmp_path / "race")
    for source in (tmp_path / "race", write_recording(messages, tmp_path / "race.txt")):
        samples = ersight.read_race(source).car_data
        placed = samples.dropna()
        assert len(placed) > 0.9 * len(samples)
        assert (placed.X - 10 * placed.SessionTime).abs().max() < 1
        assert (placed.DriverNumber == placed.Y).all()


@pytest.mark.parametrize("fault", [500, "drop"])
def test_a_download_goes_on_without_positions(archive, fault):
    archive["Position.z.jsonStream"] = fault
    samples = fetch(2026, "suzuka", source="fastf1").car_data
    assert samples.DriverNumber.nunique() == 2
    assert samples.X.isna().all()


def test_fetch_writes_a_race_folder(archive, simulation, tmp_path, run):
    status, output, _ = run("fetch", 2026, "suzuka", "--source", "fastf1", "--out", tmp_path / "race")
    assert status == 0
    assert "2026 Japanese Grand Prix, Race: 2 cars, 12 laps, car data for 2" in output
    assert_same(tmp_path / "race", simulation)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (401, "needs an F1 TV login"),
        ("drop", "cannot reach"),
        ("stall", "cannot reach"),
        (404, "has no laps"),
    ],
)
def test_each_failure_has_its_own_message(archive, answer, words, tmp_path, monkeypatch):
    monkeypatch.setattr(fastf1_download, "SILENCE_SECONDS", 1.0 if answer == "stall" else 30.0)
    archive.update({"TimingData.jsonStream": answer, "CarData.z.jsonStream": 404})
    with pytest.raises(ersight.InputError, match=words):
        fetch(2026, "Japan", source="fastf1", out=tmp_path / "race")
    assert not list(tmp_path.iterdir())


def test_no_network_and_a_near_miss_are_told_before_loading(archive):
    with pytest.raises(ersight.InputError, match="Did you mean Japanese Grand Prix"):
        fetch(2026, "Japn", source="fastf1")
    archive.update(dict.fromkeys([*archive, "Index.json"], "drop"))
    with pytest.raises(ersight.InputError, match="cannot reach its servers for the 2026 calendar"):
        fetch(2026, "Japan", source="fastf1")


def test_refused_car_data_leaves_timing_and_names_the_login(archive):
    archive["CarData.z.jsonStream"] = 403
    assert "needs an F1 TV login" in fetch(2026, 3, source="fastf1").notes[-1]
