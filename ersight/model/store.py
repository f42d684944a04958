"""Model folders: finding, reading and writing them. docs/reference/calibration.md gives the format."""

import dataclasses
import json
import logging
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from ersight.arrays import Array
from ersight.data.files.manifest import read_manifest
from ersight.data.files.output import PathLike
from ersight.errors import InputError, check_choice, check_range
from ersight.model.hmm import Model, Spec
from ersight.model.presets import build
from ersight.model.priors import Params
from ersight.model.users_priors import read_priors

MODEL_FILE = "model.json"
FORMAT = "ersight-model"
VERSION = 2
"""Only `battery` changed in it. The others are still written as version 1, which older releases read."""
DEFAULT_MODEL = "battery"
SHIPPED = Path(__file__).parent / "shipped"
NAMED: dict[str, Spec | Path] = {
    "battery": SHIPPED / "battery",
    "battery-prior": Spec("battery", "bivariate"),
    "field": SHIPPED / "field",
    "field-prior": Spec("field", "bivariate"),
    "paper": Spec("paper"),
}
_FIT_AGAIN = (
    "%s holds an earlier form of the battery model. It keeps its plans, teams and transitions, and takes "
    "its regression from the model that ships. Fit it again with `ersight calibrate`."
)

log = logging.getLogger(__name__)


class HasModel(Protocol):
    """A result that holds a model, such as a fit."""

    @property
    def model(self) -> Model:
        """Return the model."""


ModelLike: TypeAlias = Model | HasModel | PathLike


def load_model(model: ModelLike = DEFAULT_MODEL, *, override_transient: bool = False) -> Model:
    """Return "battery", "field", either with "-prior" (before calibration), "paper", or a folder's model.

    `override_transient` gives the sector in which Override is spent the paper's "active" emission.
    """
    if isinstance(model, Model):
        loaded = model.with_edited_priors()
    elif hasattr(model, "model"):
        loaded = model.model.with_edited_priors()
    else:
        path = Path(model)
        if not path.exists() and len(path.parts) == 1:
            found = NAMED[check_choice("model or folder", str(model), NAMED)]
        else:
            # Text means the preset even where a folder has its name; a Path means the folder.
            found = NAMED.get(model, path) if isinstance(model, str) else path
        loaded = build(found) if isinstance(found, Spec) else read_model(found)
    if override_transient and not loaded.spec.override_transient:
        fresh = build(dataclasses.replace(loaded.spec, override_transient=True))
        if loaded.fitted:
            raise InputError(
                "This model was fitted without the Override-active transient. Calibrate with it."
            )
        return fresh
    return loaded


def read_model(folder: Path) -> Model:
    """Return the model in a folder, after checking every parameter against its prior's support."""
    path = folder if folder.is_file() else folder / MODEL_FILE
    with read_manifest(path, FORMAT, VERSION, "ersight calibrate") as content:
        model = model_from_json(content)
    if model.fitted.keys() - model.priors.keys():
        log.warning(_FIT_AGAIN, folder)
    return model


def model_from_json(content: dict[str, Any]) -> Model:
    """Return the model that `model_to_json` wrote."""
    names = {part: tuple(content["spec"].get(part, ())) for part in ("circuits", "teams")}
    priors = read_priors(content["spec"].get("priors", {}))
    model = build(Spec(**content["spec"] | names | {"priors": priors}))
    check_range("temperature", content["temperature"], 0.01, 100)
    stored = content["params"] if model.regression else model.priors
    fitted = {name: _checked(model, name, [content["params"][name]])[0] for name in stored}
    draws = {name: _checked(model, name, content["draws"][name]) for name in stored if content["draws"]}
    if len({len(values) for values in draws.values()}) > 1:
        raise ValueError("the parameters have different numbers of draws")
    if model.regression and content["version"] == 1:
        fitted, draws = _migrated(model, fitted, draws)
    if missing := sorted(model.priors.keys() - fitted.keys()):
        raise KeyError(missing[0])
    made, temperature = dict(content["made"]), content["temperature"]
    return dataclasses.replace(model, fitted=fitted, temperature=temperature, made=made, draws=draws)


def _migrated(model: Model, fitted: Params, draws: Params) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return a version 1 battery's parameters and draws, with the shipped model's for those that are new.

    Those that the model no longer has stay too. Nothing reads them, and a fit drops them.
    """
    shipped = read_model(SHIPPED / "battery")
    new = [name for name in model.priors if name not in fitted and name in shipped.params]
    count = len(next(iter(draws.values()), ()))
    more = {name: np.array([shipped.draw(k)[name] for k in range(count)]) for name in new if count}
    return {**fitted, **{name: shipped.params[name] for name in new}}, {**draws, **more}


def model_to_json(model: Model) -> dict[str, Any]:
    """Return a model as plain JSON values."""

    def short(values: Array) -> Any:
        return np.vectorize(lambda value: float(f"{value:.7g}"))(values).tolist()

    return {
        "format": FORMAT,
        "version": VERSION if model.regression else 1,
        "made": dict(model.made),
        # Without the user's priors the file is as 0.3 wrote it, and so is a policy's fingerprint of it.
        "spec": {name: value for name, value in dataclasses.asdict(model.spec).items() if value != {}},
        "temperature": model.temperature,
        "params": {name: values.tolist() for name, values in model.params.items()},
        "draws": {name: short(values) for name, values in model.draws.items()},
    }


def write_model(model: Model, folder: Path) -> None:
    """Write the model's file into a folder. It holds all that inference needs."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in model_to_json(model).items())
    (folder / MODEL_FILE).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _checked(model: Model, name: str, draws: Any) -> Array:
    values, prior = np.array(draws, dtype=float), model.priors.get(name)
    if prior and (values.shape[1:] != prior.centre.shape or not prior.allows(values)):
        raise ValueError(f"{name} has the wrong shape or an impossible value")
    return values
