import json
import shutil
from pathlib import Path

import pytest

import ersight
from ersight.model.store import write_model

STORED = Path(__file__).parent.parent / "released"


def test_a_model_survives_writing(tmp_path):
    model = ersight.load_model("field")
    write_model(model, tmp_path)
    again = ersight.load_model(tmp_path)
    assert (again.spec, again.made) == (model.spec, model.made)
    assert all((again.params[name] == values).all() for name, values in model.params.items())


def edited(change):
    def edit(text):
        content = json.loads(text)
        change(content)
        return json.dumps(content)

    return edit


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "is empty"),
        (lambda text: '{"weights": [1, 2]}', "not an ersight-model file"),
        (edited(lambda content: content.update(version=3)), "Upgrade ersight"),
        (edited(lambda content: content["params"].pop("burn")), "'burn' is missing"),
        (edited(lambda content: content["params"].update(p_deploy=1.5)), "impossible value"),
        (edited(lambda content: content["params"].update(burn=[[0.25] * 4] * 4)), "impossible value"),
        (edited(lambda content: content["spec"].update(preset="other")), "Unknown preset"),
    ],
)
def test_a_damaged_or_foreign_file_is_named(tmp_path, damage, words):
    path = Path(shutil.copy(STORED / "model-v1-paper" / "model.json", tmp_path))
    path.write_text(damage(path.read_text()))
    with pytest.raises(ersight.InputError, match=words) as error:
        ersight.load_model(tmp_path)
    assert str(path) in str(error.value)
