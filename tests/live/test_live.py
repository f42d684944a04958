"""`watch live`, against a server that plays a race back by a clock that the test owns."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

import ersight
from ersight.live import follow
from tests.live.frames import last_word
from tests.openf1_server import (
    MEETING_KEY,
    SCHEDULED,
    SESSION_KEY,
    Clock,
    OpenF1Server,
    moment,
    race_from_tables,
    tables_in,
    tables_of,
    weekend,
)
from tests.toy import by_sector

START = 3600.0


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(cars=2, laps=4, hz=1, safety_car=False)


@pytest.fixture(scope="module")
def whole(simulation):
    return tables_of(simulation, positions=True)


@pytest.fixture
def play(monkeypatch, tmp_path):
    """Return a function that gives a server of some tables, from a moment on, to a user with a login."""
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("OPENF1_USERNAME", "me")
    monkeypatch.setenv("OPENF1_PASSWORD", "s3cret")

    def server(tables, start):
        made = OpenF1Server(dict(tables))
        made.now = Clock(monkeypatch, start)
        made.sell("me", "s3cret")
        return made

    return server


def live(server, **options):
    return ersight.watch("live", base_url=server.url, **{"poll_seconds": 60} | options)


def assert_last_word_is_infers(frames, race):
    batch = by_sector(ersight.infer(race))
    pd.testing.assert_frame_equal(
        last_word(frames)[batch.columns], batch, check_dtype=False, rtol=0, atol=1e-9
    )


def with_session(tables, name, key, start):
    dates = {"date_start": start.isoformat(), "date_end": (start + timedelta(hours=1)).isoformat()}
    session = tables["sessions"][0] | dates | {"session_key": key, "session_name": name}
    return tables | {"sessions": [*tables["sessions"], session]}


def test_a_real_race_is_followed_from_before_its_start_to_the_flag(real_data, play, tmp_path):
    tables = tables_in(real_data / "openf1" / "2026-australia")
    tables["laps"] = [lap for lap in tables["laps"] if lap["driver_number"] in (16, 44)]
    start = datetime(2026, 3, 8, 4, tzinfo=UTC)
    tables = with_session(tables, "Qualifying", 11230, start - timedelta(hours=23))
    with play(tables, start - timedelta(minutes=5)) as server:
        server.fail("token", None, 502, 502, 502)
        frames = list(live(server, poll_seconds=300, out=tmp_path / "seen"))
    assert frames[0].notice == "2026 Australia, Race starts in 5 minutes, on 2026-03-08 at 04:00 UTC."
    logins = [request.status for request in server.requests if request.endpoint == "token"]
    assert logins == [200, 502, 502, 502, 200]
    assert server.now() < start + timedelta(minutes=100)
    assert frames[-1].notice == "The flag has fallen."
    assert_last_word_is_infers(frames, race_from_tables(tables))
    assert_last_word_is_infers(frames, tmp_path / "seen")


def test_the_last_word_and_the_saved_race_are_fetchs_with_positions_and_the_events_rules(
    play, whole, tmp_path
):
    with play(whole, moment(START + 330)) as server:
        server.fail("location", None, 500)
        server.fail("car_data", None, None, "cut")
        frames = list(live(server, poll_seconds=None, out=tmp_path / "seen"))
        assert 429 not in {request.status for request in server.requests}
        fetched = ersight.fetch(2026, "Japan", base_url=server.url, out=tmp_path / "fetched")
    assert [k for k, frame in enumerate(frames) if frame.stale] == [2]
    assert fetched.event.circuit == "Suzuka"
    assert_last_word_is_infers(frames, fetched)
    seen, fetched = (ersight.read_race(tmp_path / name) for name in ("seen", "fetched"))
    assert seen.car_data.Z.notna().mean() > 0.9
    pd.testing.assert_frame_equal(seen.car_data, fetched.car_data)
    pd.testing.assert_frame_equal(seen.laps, fetched.laps)


def test_samples_and_names_that_reach_the_service_late_are_in_the_last_word(play, whole):
    nameless = [row | {"name_acronym": None, "team_name": None} for row in whole["drivers"]]
    holed = whole["car_data"][:60] + whole["car_data"][120:]
    with play(whole | {"drivers": nameless, "car_data": holed}, moment(START + 200)) as server:
        frames = live(server)
        seen = [next(frames)]
        server.tables = dict(whole)
        seen.append(next(frames))
        server.tables["drivers"] = nameless
        seen += frames
    assert seen[0].sectors.driver.str.isdigit().all()
    assert_last_word_is_infers(seen, race_from_tables(whole))


def test_a_status_that_was_assumed_is_taken_back(play, whole):
    said = [(100, "SAFETY CAR LIGHTS ON"), (340, "TRACK CLEAR")]
    messages = [
        {"session_key": SESSION_KEY, "date": moment(START + at).isoformat(), "message": m} for at, m in said
    ]
    tables = whole | {"race_control": whole["race_control"] + messages}
    with play(tables, moment(START + 200)) as server:
        assert_last_word_is_infers(list(live(server)), race_from_tables(tables))


def test_a_sector_whose_end_is_unknown_stands_where_infer_puts_it():
    tables = tables_of(ersight.simulate(cars=3, laps=7, hz=1, safety_car=False))
    for lap in tables["laps"]:
        if (lap["driver_number"], lap["lap_number"]) == (tables["laps"][0]["driver_number"], 6):
            lap |= dict.fromkeys(("duration_sector_1", "duration_sector_3", "lap_duration"))
    race, tracker = race_from_tables(tables), ersight.Tracker()
    frames = [
        follow.Frame("", tracker.feed_race(race, until=until)) for until in sorted(race.laps.Time.dropna())
    ]
    assert last_word(frames).query("observed").time.isna().sum() == 1
    assert_last_word_is_infers([*frames, follow.Frame("", tracker.finish())], race)


def test_joining_late_shows_the_download_and_the_catching_up(play, whole, monkeypatch):
    monkeypatch.setattr("ersight.data.sources.openf1.live.WINDOW_SECONDS", 300.0)
    monkeypatch.setattr(follow, "BUSY_FRAME_SECONDS", 0.0)
    monkeypatch.setattr(follow, "LAPS_PER_STEP", 2)
    with play(whole, moment(START + 900)) as server:
        server.most_rows = 200
        frames = list(live(server))
    assert 422 in {request.status for request in server.requests}
    assert frames[0].notice.startswith("Downloading the race so far: ")
    assert [frame.notice for frame in frames if "Catching" in frame.notice] == [
        f"Catching up: lap {lap} of 4 so far." for lap in (1, 2, 3, 4)
    ]
    assert max(len(frame.sectors) for frame in frames) < len(last_word(frames)) / 2
    assert_last_word_is_infers(frames, race_from_tables(whole))


def test_a_token_that_expires_is_an_error_and_the_race_so_far_is_saved(
    play, whole, run, monkeypatch, tmp_path
):
    with play(whole, moment(START + 100)) as server:
        monkeypatch.delenv("OPENF1_USERNAME")
        monkeypatch.delenv("OPENF1_PASSWORD")
        monkeypatch.setenv("OPENF1_TOKEN", "s3cret")
        server.expiry["s3cret"] = 150
        status, output, errors = run(
            "watch", "live", "--base-url", server.url, "--poll", 100, "--out", tmp_path
        )
    assert status == 2
    assert "expired" in errors
    assert server.now.elapsed < 210
    assert "s3cret" not in output + errors
    assert ersight.read_race(tmp_path).laps.LapTime.notna().sum() == 4


def test_a_service_that_stays_down_is_an_error_and_one_that_is_silent_is_stale(play, whole):
    with play(whole | {"race_control": whole["race_control"][:1]}, moment(START + 900)) as server:
        frames = live(server, stop_after_seconds=200)
        assert [next(frames).stale[:11] for _ in range(2)] == ["", "No new data"]
        server.fail("laps", *[503] * 9)
        with pytest.raises(ersight.InputError, match="gave no laps"):
            list(frames)


def test_qualifying_outlasts_its_first_flag(play, whole):
    qualifying = weekend(MEETING_KEY, "Japanese Grand Prix", "Japan", "Suzuka", SCHEDULED, ["Qualifying"])
    with play(whole | qualifying, moment(START + 900)) as server:
        frames = list(live(server, event="Japan", session="Q", poll_seconds=2000, stop_after_seconds=1e5))
    assert frames[-1].notice == "The flag has fallen."
    assert server.now() > SCHEDULED + timedelta(hours=2)


def test_a_pipe_is_told_of_the_countdown_which_outlasts_stop_after(play, whole, run, tmp_path):
    with play(whole, SCHEDULED - timedelta(minutes=20)) as server:
        options = ("--poll", 400, "--stop-after", 500, "--out", tmp_path / "seen")
        status, output, errors = run("watch", "live", "--base-url", server.url, *options)
    lines = [json.loads(line) for line in output.splitlines()]
    assert (status, "Wrote" in errors) == (0, True)
    assert [line["message"].split(", ")[1] for line in lines[:3]] == [
        f"Race starts in {minutes} minutes" for minutes in (20, 14, 7)
    ]
    assert not any(line.get("stale") for line in lines)


@pytest.mark.parametrize(
    ("hours", "options", "awaited"),
    [
        (-30, {}, "Japanese Grand Prix, Sprint starts in 4 hours"),
        (-25.9, {}, "Japanese Grand Prix, Sprint: waiting for the first lap"),
        (-21.5, {}, "Japanese Grand Prix, Race starts in 21 hours 30 minutes"),
        (-0.1, {"session_key": "latest"}, "Japanese Grand Prix, Qualifying: waiting"),
        (-0.1, {"event": "miami"}, "Miami Grand Prix, Race starts in 14 days 6 minutes"),
        (-30, {"event": 1, "year": 2026, "session": "Q"}, "Qualifying starts in 8 hours"),
        (24, {}, "Miami Grand Prix, Race starts in 13 days"),
        (24 * 270, {}, "2027 Australian Grand Prix, Race starts in 80 days"),
    ],
)
def test_the_session_is_the_coming_race_or_the_one_that_is_named(play, hours, options, awaited):
    tables = weekend(MEETING_KEY, "Japanese Grand Prix", "Japan", "Suzuka", SCHEDULED)
    for key, (name, before) in enumerate({"Practice 1": 50, "Sprint": 26, "Qualifying": 22}.items(), 1):
        tables = with_session(tables, name, key, SCHEDULED - timedelta(hours=before))
    for later in (
        weekend(1, "Bahrain Grand Prix", "Bahrain", "Sakhir", SCHEDULED + timedelta(7), cancelled=True),
        weekend(2, "Miami Grand Prix", "United States", "Miami", SCHEDULED + timedelta(14)),
        weekend(3, "Australian Grand Prix", "Australia", "Melbourne", SCHEDULED + timedelta(350)),
    ):
        tables = {name: rows + later[name] for name, rows in tables.items()}
    with play(tables, SCHEDULED + timedelta(hours=hours)) as server:
        assert awaited in next(live(server, **options)).notice


def test_a_start_that_is_moved_is_counted_down_to(play, whole):
    with play(whole, SCHEDULED - timedelta(hours=5)) as server:
        frames = live(server)
        next(frames)
        server.tables |= weekend(MEETING_KEY, "", "Japan", "Suzuka", SCHEDULED - timedelta(hours=3))
        assert "starts in 1 hour 59 minutes" in next(frames).notice


def test_waiting_without_a_login_says_that_one_will_be_needed(play, whole, monkeypatch, caplog):
    with play(whole, SCHEDULED - timedelta(hours=5)) as server:
        server.account = None
        monkeypatch.delenv("OPENF1_USERNAME")
        monkeypatch.delenv("OPENF1_PASSWORD")
        next(live(server))
    assert "Live data is paid for" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["live", "--session-key", 5], "no session 5"),
        (["live", "--event", "Japn"], "Did you mean Japanese"),
        (["live", "--event", "Japan", "--session-key", 5], "Give only one"),
        (["live", "--session", "Sprint"], "need an event"),
        (["live", "--out", "."], "would be lost"),
        ([".", "--out", "copy"], "are for `watch live`"),
    ],
)
def test_a_mistake_is_named_at_once(play, whole, run, monkeypatch, tmp_path, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "laps.csv").write_text("mine")
    with play(whole, SCHEDULED) as server:
        status, _, errors = run("watch", *arguments, "--base-url", server.url)
    assert (status, words in errors) == (2, True)
