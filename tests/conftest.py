import os
import shutil
import tempfile
from pathlib import Path

import plotly.graph_objects as go
import pytest
from hypothesis import HealthCheck, settings
from plotly.io.json import to_json_plotly

from ersight.cli.app import main

settings.register_profile(
    "quick", derandomize=True, max_examples=20, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_configure(config):
    """Keep the tests out of a developer's own cache."""
    if not hasattr(config, "workerinput"):
        os.environ["ERSIGHT_CACHE"] = folder = tempfile.mkdtemp(prefix="ersight-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(autouse=True)
def _no_login(monkeypatch):
    """Keep a developer's own OpenF1 login out of the tests."""
    for name in ("OPENF1_TOKEN", "OPENF1_USERNAME", "OPENF1_PASSWORD"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("ERSIGHT_TEST_DATA"):
        pytest.skip("ERSIGHT_TEST_DATA does not name a folder of real races")
    return Path(os.environ["ERSIGHT_TEST_DATA"])


@pytest.fixture
def run(capsys):
    """Run the command line; return its status, output and errors."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def unchecked_positions(monkeypatch):
    """Keep positions that are only markers, to see which sample a reader joins each to."""
    monkeypatch.setattr("ersight.data.cleaning.feed.clean_positions", lambda samples: (samples, []))


@pytest.fixture
def alike_teams(monkeypatch):
    """Start every team from the same car, so that one lap can be given under several drivers' names."""
    monkeypatch.setattr("ersight.measures.ledger.teams.shipped_means", dict)


@pytest.fixture(autouse=True)
def _checked_figures(monkeypatch):
    """Have Plotly check each figure of a report or a lap page that any test writes."""

    def checked(figure):
        go.Figure(figure)
        return to_json_plotly(figure)

    monkeypatch.setattr("ersight.pages.document.to_json_plotly", checked)
