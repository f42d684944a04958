import json
import signal
import subprocess
import sys

import pytest

import ersight
from ersight.api import update as seasons
from ersight.policy.evaluation import Interval
from ersight.policy.store import SHIPPED

UPDATE = """
import os, signal, sys
import ersight
season, source, fatal = sys.argv[1:]
def progress(task, done, total):
    if task.startswith(fatal):
        os.kill(os.getpid(), signal.SIGKILL)
print(ersight.update(season, source, model="paper", races=4, progress=progress).attrs["added"])
"""


def start(season, source, fatal="never"):
    return subprocess.Popen(
        [sys.executable, "-c", UPDATE, season, source, fatal], stdout=subprocess.PIPE, text=True
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_season_survives_kills_repeats_and_a_second_runner(tmp_path, monkeypatch):
    season, first, second = tmp_path / "season", tmp_path / "first.csv", tmp_path / "second.csv"
    for seed, path in enumerate((first, second)):
        ersight.synthetic_races(1, cars=1, laps=12, seed=seed).to_csv(path, index=False)

    monkeypatch.setattr(seasons, "improvement", lambda *_, **__: {"gain": Interval(-1.0, -2.0, 0.0)})
    (entry,) = ersight.update(season, first, model="paper", races=4).to_dict("records")
    kept, rejected = (
        ersight.load_policy(season / entry["folder"] / name) for name in ("policy", "candidate")
    )
    assert not entry["replaced"]
    assert kept.made == ersight.load_policy(SHIPPED / "field").made != rejected.made
    assert entry["score_before"] == pytest.approx(ersight.infer(first, "paper").log_score.mean())
    before = contents(season)

    for phase in ("Phase A: Finding", "Phase B"):
        killed = start(season, second, phase)
        killed.communicate()
        assert killed.returncode == -signal.SIGKILL
        assert before.items() <= contents(season).items()

    runners = [start(season, second) for _ in range(2)]
    assert sorted(runner.communicate()[0].strip() for runner in runners) == ["False", "True"]
    rounds = json.loads((season / "season.json").read_text())["rounds"]
    latest = season / rounds[-1]["folder"]
    assert [one["name"] for one in ersight.load_model(latest / "model").made["data"]] == [
        "first.csv",
        "second.csv",
    ]
    assert rounds[1]["score_before"] == pytest.approx(
        ersight.infer(second, season / entry["folder"] / "model").log_score.mean()
    )
    assert all(
        (latest / name).exists() for name in ("model/posterior.nc", "policy/policy.json", "report.html")
    )
    assert not list(season.rglob(".ersight-*"))

    whole = contents(season)
    assert not ersight.update(season, first).attrs["added"]
    assert contents(season) == whole

    (season / "season.json").unlink()
    with pytest.raises(ersight.InputError, match="does not name"):
        ersight.update(season, second)
    assert (latest / "report.html").exists()


def test_a_folder_of_other_things_is_refused(run, tmp_path):
    ersight.synthetic_races(1, cars=1, laps=3).to_csv(tmp_path / "race.csv", index=False)
    status, _, errors = run("update", tmp_path, tmp_path / "race.csv")
    assert status == 2
    assert "no season.json" in errors
    assert [path.name for path in tmp_path.iterdir()] == ["race.csv"]


def test_a_round_that_lacks_a_field_is_reported_as_damage(run, tmp_path):
    ersight.synthetic_races(1, cars=1, laps=3).to_csv(tmp_path / "race.csv", index=False)
    rounds = [{"folder": f"round-01-{'0' * 16}", "fingerprint": "0" * 16, "name": "race"}]
    (tmp_path / "season.json").write_text(
        json.dumps({"format": "ersight-season", "version": 1, "rounds": rounds})
    )
    status, _, errors = run("update", tmp_path, tmp_path / "race.csv")
    assert status == 2
    assert "season.json is damaged: 'title' is missing" in errors
