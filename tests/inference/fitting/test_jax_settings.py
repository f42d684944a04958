"""A fit neither changes its caller's JAX settings nor depends on them."""

import dataclasses

import jax
import numpy as np
import pytest

import ersight
from ersight.inference.fitting.fit import METHODS, fit_model
from ersight.inference.fitting.heldout import held_out, split_cars
from ersight.inference.fitting.nuts import Sampling
from ersight.model.hmm import Spec
from ersight.model.presets import build

PAPER = build(Spec("paper"))
SMALL = dataclasses.replace(PAPER, factors=PAPER.factors[-1:])


@pytest.fixture
def configure():
    """Change JAX's settings for the whole process, until the test ends."""
    before = {}

    def update(name, value):
        before.setdefault(name, jax.config.values[name])
        jax.config.update(name, value)

    yield update
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture(scope="module")
def race():
    return ersight.synthetic_races(1, cars=2, laps=3, profiles=("balanced",), seed=0)


def interrupt(task, done, total):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "fit",
    [
        lambda race, **options: fit_model(SMALL, [race], "map", **options),
        lambda race, **options: held_out(SMALL, [race], split_cars([race], "cars"), **options),
    ],
    ids=["fit", "held out"],
)
def test_a_fit_leaves_the_settings_and_the_disk_alone(race, fit, tmp_path, monkeypatch):
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path))
    settings = dict(jax.config.values)
    with pytest.raises(KeyboardInterrupt):
        fit(race, progress=interrupt)
    assert jax.config.values == settings
    fit(race)
    assert jax.config.values == settings
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_works_under_strict_promotion(configure, race, method):
    configure("jax_numpy_rank_promotion", "raise")
    configure("jax_numpy_dtype_promotion", "strict")
    settings = dict(jax.config.values)
    # EM needs JAX only for parameters that have no closed form.
    model = build(Spec("paper", "bivariate")) if method == "em" else SMALL
    fit = fit_model(model, [race], method, sampling=Sampling(2, 2, 4))
    assert np.isfinite(fit.log_posterior).all()
    assert jax.config.values == settings
