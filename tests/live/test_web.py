"""`watch --web`: the board, its server on loopback, and the page in a browser."""

import json
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import httpx
import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.live.board import Board
from ersight.live.follow import Frame
from ersight.live.outline import outline_of
from ersight.live.replay import replay
from tests.browser import MARKUP, assert_fits_every_screen, chromium, expect, needs_browser, watched_page
from tests.live.frames import last_word

serving = pytest.importorskip("ersight.live.web", exc_type=ersight.InputError).serving

# A shell that runs the tests in the background has them ignore Ctrl-C.
MAIN = """
import signal
from ersight.cli.app import main

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(laps=6, cars=10, seed=2, safety_car=False)


@pytest.fixture(scope="module")
def race(simulation):
    laps = simulation.race.laps
    return replace(simulation.race, laps=laps.assign(Driver=laps["Driver"] + MARKUP, Team=MARKUP))


@pytest.fixture(scope="module")
def rows(race):
    return last_word(list(ersight.watch(race, advise_all=True))).reset_index()


def state_of(board):
    return json.loads(board.now[0])


def first_state(address):
    with httpx.stream("GET", address + "events", trust_env=False) as stream:
        return json.loads(next(stream.iter_lines()).removeprefix("data: "))


def test_the_board_ends_with_what_infer_advise_and_passes_say(race, rows):
    board = Board()
    for _, some in rows.groupby("lap"):
        board.show(Frame("Race", some))
    state = state_of(board)
    last = ersight.infer(race).merge(ersight.advise(race)[["driver", "lap", "sector", "order"]])
    last = last.groupby("driver").tail(1).sort_values("time")
    assert [(row["driver"], row["gauge"]["text"]) for row in state["tower"]] == [
        (row.driver, f"{row.charge_mj:.1f}") for row in last.itertuples()
    ]
    assert [car["order"].lower() for car in state["cars"]] == last["order"].tolist()
    passes = ersight.passes(ersight.observe(race))
    assert len(passes) > 1
    assert state["passes"][::-1] == [
        f"Lap {one.lap}, sector {one.sector}: {one.passer} passed {one.passed}."
        for one in passes.itertuples()
    ]


def test_a_moment_of_a_replay_is_that_of_a_race_that_stops_there(race, rows):
    short = replace(race, laps=race.laps[race.laps["LapNumber"] <= 3])
    replayed, followed, tracker = Board(), Board(), ersight.Tracker(advise_all=True)
    now = short.laps["Time"].max() - 30
    replayed.show(Frame("Race", rows[~(rows["time"] > now)]))
    followed.show(Frame("Race", tracker.feed_race(short, until=now)))
    assert state_of(replayed) == state_of(followed)


def test_the_track_is_shown_only_once_a_lap_has_been_driven(race, rows):
    outline = outline_of(race)
    assert outline.known_at == race.laps.loc[race.laps["LapNumber"] == 2, "Time"].min()
    places, lap = np.concatenate(outline.sectors), race.car_data[["X", "Y"]].dropna().to_numpy()
    np.testing.assert_allclose(np.ptp(places, axis=0), np.ptp(lap, axis=0), rtol=0.05)
    rows.attrs["title"] = ""
    for until, known in ((outline.known_at - 1, False), (outline.known_at, True)):
        *_, last = replay(rows[rows["time"] <= until], np.inf, outline)
        assert (last.outline is not None) == known
    assert outline_of(replace(race, car_data=race.car_data.assign(X=np.nan))) is None


def test_a_fault_is_told_without_its_words():
    board = Board()
    board.show(Frame("Race", pd.DataFrame(), stale="https://me:s3cret@example.org refused the login"))
    assert "stale" in state_of(board)["stale"]
    assert "s3cret" not in board.now[0]


def test_only_its_own_names_are_served_and_a_taken_port_is_explained(run, simulation):
    with serving(Board(), 0) as address:
        assert address.startswith("http://127.0.0.1:")
        for host, status in (("localhost", 200), ("example.org", 400)):
            assert httpx.get(address, headers={"Host": host}, trust_env=False).status_code == status
        status, _, errors = run("watch", "race", "--web", "--port", str(httpx.URL(address).port))
    assert (status, "Choose another with --port" in errors) == (2, True)


def test_a_browser_that_never_reads_holds_up_nobody_and_a_late_one_gets_the_present(rows):
    board = Board()
    with (
        serving(board, 0) as address,
        socket.create_connection(("127.0.0.1", httpx.URL(address).port)) as deaf,
    ):
        deaf.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for lap, some in rows.groupby("lap"):
            board.show(Frame("x" * 3_000_000 + str(lap), some))
            assert first_state(address)["lap"] == f"Lap {lap}"


def test_the_command_serves_until_it_is_stopped(tmp_path):
    ersight.simulate(laps=3, cars=2, out=tmp_path)
    command = [sys.executable, "-c", MAIN, "watch", tmp_path, "--web", "--port", "0", "--speed", "inf"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watching:
        try:
            address = watching.stdout.readline().split()[-1]
            assert "has ended" in watching.stdout.readline()
            assert first_state(address)["over"]
        finally:
            watching.send_signal(signal.SIGINT)
    assert watching.returncode == 0


@needs_browser
def test_the_page_updates_reconnects_and_ends_with_the_race(race, rows):
    board, names = Board(driver=2), rows.groupby("driver_number")["driver"].first()
    with chromium() as browser:
        with serving(board, 0) as address:
            page, faults = watched_page(browser, address)
            page.goto(address)
            board.show(Frame(MARKUP, rows[rows["lap"] <= 2]))
            expect(page.locator("#status")).to_have_text("Lap 2")
            expect(page.locator("h1")).to_have_text(MARKUP)
            expect(page.locator("#tower .chosen th")).to_have_text(names[2])
            expect(page.locator("#map g[data-flow$=ing]")).to_have_count(10)
            page.locator("#driver").select_option("3")
            expect(page.locator("#tower .chosen th")).to_have_text(names[3])
            expect(page.locator("#advice")).to_contain_text("MJ")
            assert_fits_every_screen(page)
            page.goto(address + "#car/99")
            expect(page.locator("#notice")).to_contain_text("no such car")
            board.show(Frame(MARKUP, rows[:0], stale="No new data for 31 s."))
            expect(page.locator("#stale")).to_contain_text("The feed is stale")
            assert faults == []
        expect(page.locator("#stale")).to_contain_text("connection to ersight is lost")
        board.show(Frame(MARKUP, rows[rows["lap"] > 2], outline=outline_of(race).sectors))
        with serving(board, httpx.URL(address).port):
            expect(page.locator("#status")).to_have_text("Lap 6")
            expect(page.locator("#schematic")).to_be_hidden()
            board.end()
            expect(page.locator("#status")).to_have_text("Lap 6 · The race has ended.")
        expect(page.locator("#stale")).to_be_hidden()
        assert page.evaluate("window.ran") is None
        assert all("net::" in fault for fault in faults)
