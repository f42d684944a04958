import json

import pytest

import ersight
from tests.openf1_server import OpenF1Server, tables_of


@pytest.mark.parametrize(
    ("files", "lost"),
    [
        ({"session.json": {"source": "openf1"}, "laps.csv": "", "truth.csv": ""}, "holds truth.csv, which"),
        ({"session.json": {"source": "my own script"}, "laps.csv": ""}, "holds laps.csv, session.json"),
        ({"session.json": {"notes": "mine"}}, "holds session.json"),
    ],
)
def test_fetch_replaces_no_file_that_it_did_not_write(tmp_path, monkeypatch, files, lost):
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path / "cache"))
    for name, content in files.items():
        (tmp_path / name).write_text(json.dumps(content))
    with OpenF1Server({}) as server, pytest.raises(ersight.InputError, match=lost):
        ersight.fetch(2026, "Japan", base_url=server.url, out=tmp_path)
    assert {path.name: json.loads(path.read_text()) for path in tmp_path.iterdir()} == files


@pytest.fixture
def services(tmp_path, monkeypatch):
    """OpenF1 with a login, and the other host that its meetings point to."""
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("OPENF1_TOKEN", "secret")
    tables = tables_of(ersight.simulate(cars=2, laps=3))
    corners = {"corners": [{"number": 1, "letter": "a", "trackPosition": {"x": 10.5, "y": -20}}]}
    with OpenF1Server(tables, token="secret") as server, OpenF1Server({}) as other:
        other.answer = lambda *_: (200, corners)
        tables["meetings"][0]["circuit_info_url"] = f"{other.url}/circuits/46/2026"
        yield server, other


def test_fetch_saves_the_corners_and_sends_no_token_for_them(services, tmp_path):
    server, other = services
    ersight.fetch(2026, "Japan", base_url=server.url, out=tmp_path / "race")
    saved = ersight.read_race(tmp_path / "race").corners
    assert saved[["Number", "Letter", "X", "Y"]].to_numpy().tolist() == [[1, "a", 10.5, -20]]
    assert [request.authorization for request in other.requests] == [None]

    other.answer = lambda *_: (200, ["nonsense"])
    race = ersight.fetch(2026, "Japan", base_url=server.url, out=tmp_path / "race", refresh=True)
    assert any("corners did not come" in note for note in race.notes)
    assert not (tmp_path / "race/corners.csv").exists()


def test_fetch_keeps_a_users_own_corners(services, tmp_path):
    (tmp_path / "corners.csv").write_text("mine")
    for _ in range(2):
        ersight.fetch(2026, "Japan", base_url=services[0].url, out=tmp_path)
    assert (tmp_path / "corners.csv").read_text() == "mine"


def test_the_part_of_qualifying_reaches_the_budgets(services, tmp_path):
    server, _ = services
    second_lap = min(lap["date_start"] for lap in server.tables["laps"] if lap["lap_number"] == 2)
    first = server.tables["race_control"][0]
    server.tables["race_control"] += [
        first | {"qualifying_phase": 1},
        first | {"qualifying_phase": 2, "date": second_lap},
    ]
    ersight.fetch(2026, "Japan", base_url=server.url, out=tmp_path / "race")
    parts = ersight.energy(tmp_path / "race").groupby("lap")["part"].agg(set)
    assert (parts[1], parts[3]) == ({"Q1"}, {"Q2"})
