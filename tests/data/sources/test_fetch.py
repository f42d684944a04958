import json

import pytest

import ersight
from tests.openf1_server import OpenF1Server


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
