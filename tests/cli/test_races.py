import re
import subprocess
import sys

import pandas as pd
import pytest

from ersight.cli.summaries import show_table
from tests.policy.races import pack
from tests.toy import toy_race


@pytest.fixture
def folder(tmp_path):
    return toy_race(laps=5).write(tmp_path / "race")


def test_infer_writes_the_table_and_a_summary(run, folder, tmp_path):
    status, output, _ = run("infer", folder, "--model", "paper", "--out", tmp_path / "b.csv")
    assert status == 0
    assert "Observed 18 of 30 sectors" in output
    assert "D02" in output
    expected = "driver,driver_number,lap,sector,time,observed,p_high,p_medium,p_harvest,p_derate,p_override"
    assert (tmp_path / "b.csv").read_text().startswith(f"{expected},p_cliff,trap,log_score")


def test_a_car_that_stops_on_the_last_lap_is_listed_last(run, tmp_path):
    table = pack()
    table.loc[(table.driver == "AAA") & (table.lap == 6) & (table.sector > 1), "time"] = None
    table.to_csv(tmp_path / "table.csv", index=False)
    assert re.findall("AAA|BBB|CCC", run("infer", tmp_path / "table.csv")[1]) == ["BBB", "CCC", "AAA"]


def test_a_files_name_is_only_text_in_a_table(capsys):
    show_table(pd.DataFrame({"race": ["a\x1b[2Jb\udce9c"], "observed": [0.5]}), ".0%")
    assert "a [2Jb c" in capsys.readouterr().out


def test_observe_takes_zones(run, folder, tmp_path):
    assert run("observe", folder, "--zones", "2,3", "--out", tmp_path / "o.csv")[0] == 0
    assert pd.read_csv(tmp_path / "o.csv").zone.tolist()[:3] == [0, 1, 1]


def drop(path, name):
    pd.read_csv(path).drop(columns=name).to_csv(path, index=False)


def swap(path, old, new):
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda race: (race / "laps.csv").unlink(), "but no laps.csv"),
        (lambda race: drop(race / "laps.csv", "Sector2Time"), "laps.csv has no column Sector2Time"),
        (lambda race: drop(race / "car_data.csv", "Speed"), "car_data.csv has no column Speed"),
        (lambda race: (race / "laps.csv").write_text(""), "laps.csv is empty"),
        (lambda race: toy_race().laps[:0].to_csv(race / "laps.csv"), "laps.csv has a header but no rows"),
        (lambda race: swap(race / "laps.csv", "D01,1,2,", "D01,1,two,"), "line 3: LapNumber is 'two'"),
        (lambda race: (race / "session.json").write_text("{"), "session.json, line 1"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(run, folder, tmp_path, damage, words):
    damage(folder)
    status, output, errors = run("infer", folder, "--out", tmp_path / "b.csv")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert words in errors
    assert list(tmp_path.iterdir()) == [folder]


def test_mistaken_arguments_are_named(run, folder, tmp_path):
    assert "does not exist" in run("infer", tmp_path / "nowhere")[2]
    assert "Did you mean 'paper'" in run("infer", folder, "--model", "papre")[2]
    assert "must end in .csv" in run("infer", folder, "--out", tmp_path / "b.xlsx")[2]
    assert "would be lost" in run("infer", folder, "--out", folder / "laps.csv")[2]
    assert run("infer", folder, "--out", tmp_path / f"{'x' * 300}.csv")[0] == 2
    assert "would be lost" in run("demo", "--out", tmp_path)[2]
    assert "sector numbers" in run("infer", folder, "--zones", "4")[2]


@pytest.mark.parametrize("command", ["calibrate", "compare", "uncertainty", "reproduce", "demo", "train"])
def test_no_command_replaces_a_report_that_is_not_its_own(run, folder, tmp_path, command):
    (out := tmp_path / "out").mkdir()
    (out / "report.html").write_text("mine")
    sources = [] if command in ("reproduce", "demo", "train") else [folder]
    status, _, errors = run(command, *sources, "--out", out)
    assert status == 2
    assert "report.html" in errors
    assert (out / "report.html").read_text() == "mine"


def test_a_folder_of_races_points_to_one_of_them(run, folder):
    assert "such as race" in " ".join(run("infer", folder.parent)[2].split())


def test_constants_that_cannot_reach_a_table_are_not_ignored_in_silence(run, folder, tmp_path):
    (tmp_path / "car.json").write_text('{"mass_kg": 900}')
    run("observe", folder, "--out", tmp_path / "table.csv")
    assert "no effect" in " ".join(
        run("infer", tmp_path / "table.csv", "--physics", tmp_path / "car.json")[2].split()
    )


def test_infer_loads_no_heavy_library(folder, tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "ersight",
        "infer",
        folder,
        "--out",
        tmp_path / "b.csv",
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"jax", "torch", "arviz", "scipy", "xarray", "plotly"}


def test_several_races_give_one_table_each(run, folder, tmp_path):
    other = toy_race(laps=4).write(tmp_path / "other")
    status, output, _ = run("infer", folder, other, "--hindsight", "--out", tmp_path / "all")
    assert (status, output.count("With hindsight")) == (0, 1)
    assert run("infer", other, "--hindsight", "--out", tmp_path / "one.csv")[0] == 0
    assert (tmp_path / "all" / "other.csv").read_text() == (tmp_path / "one.csv").read_text()
    assert len(pd.read_csv(tmp_path / "all" / "race.csv")) == 30
    assert "does not exist" in run("infer", folder, tmp_path / "nowhere", "--out", tmp_path / "none")[2]
    assert not (tmp_path / "none").exists()


def test_the_demo_writes_its_tables_and_names_its_pages(run, tmp_path):
    status, output, _ = run("demo", "--out", tmp_path)
    assert status == 0
    for page in ("report.html", "laps.html", "engines/report.html"):
        assert str(tmp_path / page) in output
        assert (tmp_path / page).is_file()
    assert len(pd.read_csv(tmp_path / "passes.csv")) > 10
    told_seconds = float(output.partition("`versus`")[2].partition(" by ")[2].split()[0])
    assert told_seconds == pytest.approx(pd.read_csv(tmp_path / "versus.csv")["gain_s"].sum(), abs=0.02)
    assert len(pd.read_csv(tmp_path / "engines" / "engines.csv")) == 11
    closeness = next(line for line in output.splitlines() if "from the true one" in line)
    assert closeness[:60] in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "advice.csv")) == len(pd.read_csv(tmp_path / "beliefs.csv")) > 3000
    assert (tmp_path / "report.html").stat().st_size < 10**7


def test_help_loads_no_data_library():
    command = [sys.executable, "-X", "importtime", "-m", "ersight", "--help"]
    found = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "calibrate" in found.stdout
    assert not {line.split("|")[-1].strip() for line in found.stderr.splitlines()} & {"numpy", "pandas"}
