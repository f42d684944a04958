import pytest

from ersight.data.output import new_file, new_folder


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")

    def fail():
        with new_file(tmp_path / "a.csv") as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


def test_a_folder_keeps_other_files_and_drops_its_own_stale_ones(tmp_path):
    for name in ("mine.txt", "stale.nc", "model.json"):
        (tmp_path / name).write_text("old")
    with new_folder(tmp_path, replaces=["stale.nc", "model.json"]) as folder:
        (folder / "model.json").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "mine.txt": "old",
        "model.json": "new",
    }
