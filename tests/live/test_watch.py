import dataclasses
import io
import json
import time

import pandas as pd
import pytest
from rich.console import Console

import ersight
from ersight.cli.tower import latest_sectors, tower
from tests.live.frames import last_word
from tests.policy.races import pack
from tests.toy import Toy, by_sector, toy_race


@pytest.fixture(scope="module")
def toy():
    return toy_race(laps=6, hz=1, gap=0.7, changes={(1, 5, 1): {"top": 15}})


def test_a_pipe_gets_json_lines_in_the_order_of_the_race(run, toy, tmp_path):
    status, output, _ = run("watch", toy.write(tmp_path), "--driver", "D02")
    lines = pd.DataFrame([json.loads(line, parse_constant=pytest.fail) for line in output.splitlines()])
    assert status == 0
    assert lines.time.is_monotonic_increasing
    assert by_sector(lines).sort_index().p_high.tolist() == ersight.infer(tmp_path).p_high.tolist()
    assert lines.dropna(subset="action").driver.unique().tolist() == ["D02"]


def test_a_replay_keeps_to_its_speed(toy, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    first = ersight.infer(toy.race()).time.min()
    for frame in ersight.watch(toy.race(), speed=50):
        assert (clock[0] - (frame.sectors.time - first) / 50).between(0, 0.21).all()
    assert clock[0] > 10


def test_a_table_is_refused_at_once_rather_than_followed(toy, tmp_path):
    ersight.observe(toy.race(), out=tmp_path / "table.csv")
    with pytest.raises(ersight.InputError, match="can be followed"):
        next(ersight.watch(tmp_path / "table.csv", follow=True))


def test_a_growing_folder_is_followed_through_a_broken_write(toy, tmp_path):
    frames = ersight.watch(tmp_path, follow=True, poll_seconds=0.01, stop_after_seconds=30)
    seen = [next(frames)]
    assert "laps.csv" in seen[0].stale
    Toy(toy.laps[toy.laps.LapNumber <= 3], toy.car_data).write(tmp_path)
    seen.append(next(frames))
    (tmp_path / "laps.csv").write_text("DriverNumber,LapN")
    seen.append(next(frames))
    toy.write(tmp_path)
    seen.append(next(frames))
    assert [(len(frame.sectors), bool(frame.stale)) for frame in seen] == [
        (0, True),
        (18, False),
        (0, True),
        (18, False),
    ]
    assert last_word(seen).p_high.tolist() == pytest.approx(ersight.infer(tmp_path).p_high.tolist(), abs=1e-9)


def test_the_tower_shows_order_traps_advice_and_names_as_text(toy):
    rows = last_word(list(ersight.watch(toy.race(), driver=2))).reset_index().groupby("driver_number").tail(1)
    latest = {row["driver_number"]: row for row in rows.to_dict("records")}
    latest[1] |= {"driver": "[red]X", "trap": True}
    screen = Console(file=io.StringIO(), width=80)
    screen.print(tower("[b]Race", latest, "No new data", 24))
    title, stale, advice, *_, leader, second = screen.file.getvalue().splitlines()
    assert title.startswith("[b]Race  lap 6")
    assert stale.startswith("STALE")
    assert advice.startswith(f"D02 behind D01: {latest[2]['order'].upper()}")
    assert leader.split()[:2] == ["1", "[red]X"]
    assert "TRAP?" in leader
    assert second.split()[:5] == ["2", "D02", "6", "S3", f"{latest[2]['gap_ahead']:.1f}"]


def test_a_replay_takes_the_policys_model_as_the_tracker_does(toy):
    policy = dataclasses.replace(ersight.load_policy(), model=ersight.load_model("paper"))
    rows = last_word(ersight.watch(toy.race(), policy=policy))
    assert rows.p_high.tolist() == ersight.infer(toy.race(), "paper").p_high.tolist()


def test_a_policy_for_another_model_is_noted_once(toy, caplog):
    rows = last_word(ersight.watch(toy.race(), driver=2, model="paper"))
    assert caplog.text.count("trained on the field preset") == 1
    assert rows.q_burn.dropna().tolist() == ersight.advise(toy.race(), 2, model="paper").q_burn.tolist()


def test_a_car_that_stops_does_not_take_the_lead():
    table = pack()
    table.loc[(table.driver == "CCC") & (table.lap > 1), "time"] = float("nan")
    rows = pd.concat(frame.sectors for frame in ersight.watch(table)).to_dict("records")
    screen = Console(file=io.StringIO(), width=80)
    screen.print(tower("", latest_sectors({}, rows), "", 24))
    cars = [line.split() for line in screen.file.getvalue().splitlines()[-3:]]
    assert [cells[1:4] for cells in cars] == [["BBB", "6", "S3"], ["AAA", "6", "S3"], ["CCC", "1", "S3"]]
    assert "stopped" in cars[2]


def test_a_files_name_cannot_steer_the_tower():
    screen = Console(file=io.StringIO(), width=80)
    screen.print(tower("", {}, "race\x1b[2J has no laps.csv", 24))
    assert "STALE  race [2J has no laps.csv" in screen.file.getvalue()
