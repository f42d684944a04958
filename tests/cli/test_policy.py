import subprocess
import sys

import pandas as pd
import pytest

from tests.policy.races import pack


@pytest.fixture
def table(tmp_path):
    pack("derate").to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def test_advise_writes_the_table_and_the_clearest_cases(run, table, tmp_path):
    status, output, _ = run(
        "advise", table, "--driver", "BBB", "--out", tmp_path / "a.csv", "--model", "field"
    )
    assert status == 0
    assert "Attack: rival 0.3 s ahead, derating" in output
    assert "not on a track" in output
    assert (tmp_path / "a.csv").read_text().startswith("lap,sector,rival,action,q_burn,q_harvest,trap,reason")


def test_a_trained_folder_gives_all_nine_rows(run, tmp_path):
    pytest.importorskip("torch")
    assert run("train", "--out", tmp_path / "p", "--races", 2, "--model", "paper")[0] == 0
    assert "Places gained in a training race" in (tmp_path / "p" / "report.html").read_text()
    status, output, _ = run("evaluate", "--policy", tmp_path / "p", "--races", 8, "--out", tmp_path / "e.csv")
    assert status == 0
    assert "under the paper model" in output
    assert (tmp_path / "e.csv").read_text().startswith("policy,mean,low,high,gain,gain_low,gain_high")
    assert pd.read_csv(tmp_path / "e.csv").policy.nunique() == 9


def test_mistakes_give_one_message(run, table, tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "model.json").write_text("{}")
    new = tmp_path / "new"
    for words, *arguments in [
        ("Unknown driver", "advise", table, "--driver", "44"),
        ("would be lost", "advise", table, "--driver", "1", "--out", table),
        (
            "would be lost",
            "advise",
            table,
            "--driver",
            "1",
            "--out",
            f"{new}.csv",
            "--own-state",
            f"{new}.csv",
        ),
        ("policy.json does not exist", "evaluate", "--policy", tmp_path),
        ("number of races", "evaluate", "--races", 1),
        ("multiple of 3 from 6 up", "evaluate", "--on", "simulator", "--races", 7),
        ("Did you mean 'simulator'", "evaluate", "--on", "simulater"),
        ("with a charge", "train", "--out", new, "--harden", "--model", "field"),
        ("must end in .csv", "evaluate", "--out", new),
        ("Did you mean 'paper'", "train", "--out", new, "--preset", "papre"),
        ("number of races", "train", "--out", new, "--races", 0),
        ("nothing to resume", "train", "--out", new, "--resume"),
        ("Leave out", "train", "--out", new, "--fine-tune", table, "--shaping"),
        ("is a file", "train", "--out", table),
        ("holds a model", "train", "--out", tmp_path),
    ]:
        status, output, errors = run(*arguments)
        assert (status, output, errors.count("\n")) == (2, "", 1), arguments
        assert words in errors
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "table.csv"]


def test_only_training_needs_the_extra(table, tmp_path):
    script = f"""
import sys
sys.modules.update(torch=None, gymnasium=None, jax=None)
from ersight.cli.app import main
import ersight
print(len(ersight.advise({str(table)!r}, 2)), len(ersight.evaluate(races=8)))
main(["train", "--out", {str(tmp_path / "p")!r}])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "18 10\n")
    assert done.stderr == "Error: This needs torch. Install it with: pip install 'ersight[train]'\n"
