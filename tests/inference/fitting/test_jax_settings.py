"""A fit neither changes its caller's JAX settings nor depends on them."""

import dataclasses
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import ersight
from ersight.inference.fitting.fit import METHODS, fit_model
from ersight.inference.fitting.heldout import held_out, split_cars
from ersight.inference.fitting.nuts import Sampling
from ersight.inference.fitting.warm import keep_compiled_programs
from ersight.model.hmm import Spec
from ersight.model.presets import build

pytestmark = pytest.mark.filterwarnings("error:.*persistent compilation cache")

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
    reset_cache()


@pytest.fixture
def cache(tmp_path, monkeypatch, configure):
    """An empty cache, which keeps even the quickest program."""
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path))
    configure("jax_persistent_cache_min_compile_time_secs", 0.0)
    return tmp_path / "compiled"


@pytest.fixture(scope="module")
def race():
    return ersight.synthetic_races(1, cars=2, laps=3, profiles=("balanced",), seed=0)


def compile_adding(number):
    assert jax.jit(lambda x: x + number)(np.zeros(())).item() == number


def programs(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*-cache")}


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
def test_a_fit_closes_the_cache_behind_it(cache, configure, race, fit):
    configure("jax_compilation_cache_max_size", 123_456_789)
    settings = dict(jax.config.values)
    with pytest.raises(KeyboardInterrupt):
        fit(race, progress=interrupt)
    assert jax.config.values == settings
    fit(race)
    kept = programs(cache)
    compile_adding(1)
    assert jax.config.values == settings
    assert programs(cache) == kept != {}


def test_a_second_fit_reads_what_the_first_compiled(cache):
    compile_adding(0)
    with keep_compiled_programs():
        compile_adding(1)
    (read_at,) = cache.glob("*-atime")
    first, kept = read_at.read_bytes(), programs(cache)
    with keep_compiled_programs():
        compile_adding(1)
    assert programs(cache) == kept
    assert read_at.read_bytes() != first


def test_the_cache_stays_open_until_the_last_of_overlapping_fits_ends(cache):
    began, other_ended = threading.Event(), threading.Event()

    @keep_compiled_programs()
    def later():
        began.set()
        other_ended.wait(60)
        compile_adding(1)

    with ThreadPoolExecutor() as pool:
        with keep_compiled_programs():
            running = pool.submit(later)
            began.wait(60)
        other_ended.set()
        running.result()
    compile_adding(2)
    assert len(programs(cache)) == 1


def test_the_users_own_cache_is_left_alone(cache, configure, tmp_path):
    with keep_compiled_programs():
        compile_adding(1)
    configure("jax_compilation_cache_dir", str(tmp_path / "own"))
    with keep_compiled_programs():
        compile_adding(2)
    compile_adding(3)
    assert (len(programs(cache)), len(programs(tmp_path / "own"))) == (1, 2)


def test_a_disabled_cache_stays_so(cache, configure):
    configure("jax_enable_compilation_cache", False)
    with keep_compiled_programs():
        compile_adding(1)
    assert not cache.exists()


DAMAGE = {
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-20]),
    "empty": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "no program": lambda path: path.write_bytes(zlib.compress(b"not a program")),
    "cut before it had a checksum": lambda path: (DAMAGE["cut"](path), beside(path, "sum").unlink()),
    "no time of use": lambda path: beside(path, "atime").unlink(),
}


def beside(program, part):
    return program.with_name(program.name.removesuffix("cache") + part)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_program_is_written_again_in_silence(cache, damage):
    def fit(*numbers):
        with keep_compiled_programs():
            for number in numbers:
                compile_adding(number)
        return programs(cache)

    (damaged,) = fit(1)
    whole = {path: written for path, written in fit(2).items() if path != damaged}
    DAMAGE[damage](damaged)
    repaired = fit(3, 2, 1)
    assert len(repaired) == 3
    assert whole.items() < repaired.items()
    assert fit(1, 2, 3) == repaired


def test_an_evicted_program_leaves_no_checksum(cache):
    with keep_compiled_programs():
        compile_adding(1)
    with keep_compiled_programs():
        (program,) = programs(cache)
        program.unlink()
    assert not list(cache.glob("*-*"))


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
