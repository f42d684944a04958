"""The NumPyro program is the model: `infer` gives its posterior, and NumPyro's own tools run on it."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import log_density

import ersight
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.model.levels import LEVELS
from ersight.model.states import DERATE, MODES

MODEL = ersight.load_model()


@pytest.fixture(scope="module")
def race():
    return MODEL.reading(ersight.observe(ersight.simulate(cars=6, laps=14, seed=2, safety_car=False).race))


def every_path(table, scored):
    """The charge and the mode on every path through four sectors, and its posterior given the first few."""
    blank = table.copy()
    blank.loc[table.index[scored:], list(MODEL.observables)] = np.nan
    program = ersight.program(blank, MODEL)
    # A car starts in the first mode.
    paths = np.array(list(itertools.product(*[range(len(LEVELS))] * 4, [0], *[range(len(MODES))] * 3)))

    def joint(path):
        states = {"charge": path[:4, None], "mode": path[4:, None]}
        return log_density(program, (), {}, jax.tree.map(jnp.asarray, MODEL.params) | states)[0]

    with jax.enable_x64(True):
        log_joint = np.asarray(jax.jit(lambda all: jax.lax.map(joint, all, batch_size=11**4))(paths))
    weights = np.exp(log_joint - log_joint.max())
    return paths[:, :4], paths[:, 4:], weights / weights.sum()


def interval(chances):
    """An inner level is spread over the charges nearest to it, and an end lies at the end."""
    middles = (LEVELS[1:] + LEVELS[:-1]) / 2
    below = np.cumsum(chances)
    # Between an end and the nearest middle there is no mass.
    ends = np.interp([0.05, 0.95], [0, below[0], *below[:-1], below[-2], 1], [0, 0, *middles, 1, 1])
    return 4 * np.clip(ends, [0, middles[0]], [middles[-1], 1])


def test_beliefs_and_intervals_equal_a_sum_over_the_programs_joint_density(race):
    table = race.query("driver_number == 3 and lap >= 7").head(4).copy()
    table.loc[table.index[1], ["starved_seconds", "idle_seconds", "starved_at_mj"]] = 3.0, 3.0, 1.2
    assert table["dt_sector"].notna().all()
    sums = {scored: every_path(table, scored) for scored in (2, 3)}
    at_the_time, with_hindsight = (
        ersight.infer(table.head(3), MODEL, smooth=smooth) for smooth in (False, True)
    )
    cases = [(at_the_time, 1, 2), (at_the_time, 2, 3), *((with_hindsight, row, 3) for row in range(3))]
    for beliefs, row, scored in cases:
        charge, mode, weights = sums[scored]
        at_end, found = np.bincount(charge[:, row + 1], weights), beliefs.iloc[row]
        assert found[MODE_COLUMNS].tolist() == pytest.approx(np.bincount(mode[:, row], weights, 4), abs=1e-9)
        assert (found.charge_mj, found.p_empty) == pytest.approx((4 * LEVELS @ at_end, at_end[0]), abs=1e-9)
        assert [found.charge_low, found.charge_high] == pytest.approx(interval(at_end), abs=1e-8)
    assert at_the_time.p_derate[1] > 0.02
    assert abs(at_the_time.charge_mj[1] - with_hindsight.charge_mj[1]) > 0.01


def test_intervals_hold_nine_in_ten_charges_that_were_drawn_from_the_prior(race):
    drawn = ersight.predictive(race, "battery-prior", prior=True, draws=12)
    for smooth in (False, True):
        held = []
        for _, one in drawn.groupby("draw"):
            beliefs = ersight.infer(one.drop(columns="draw"), "battery-prior", smooth=smooth)
            held.append(beliefs.eval("charge_low <= @one.soc_mj.values <= charge_high").mean())
        assert 0.85 <= np.mean(held) <= 0.95


def test_numpyro_draws_the_same_races_as_ersight(race):
    count, names = 60, ("deployed_mj", "dt_sector", "starved_at_mj", "speed_var")
    program = handlers.substitute(ersight.program(race, MODEL, observed=False), MODEL.params)
    theirs = Predictive(program, num_samples=count, parallel=True)(jax.random.key(0))
    ours = ersight.predictive(race, MODEL.but(draws={}), draws=count)
    by_row = {name: np.swapaxes(theirs[name], 1, 2).ravel() for name in (*names, "mode", "charge")}
    for name in names:
        seen = ours[name].notna().to_numpy()
        quartiles = [np.percentile(one[seen], [25, 50, 75]) for one in (by_row[name], ours[name].to_numpy())]
        np.testing.assert_allclose(*quartiles, atol=0.1 * np.ptp(quartiles[0]), err_msg=name)
    shares = ours["mode"].value_counts(normalize=True)[list(MODES)]
    assert np.bincount(by_row["mode"]) / len(ours) == pytest.approx(shares.to_numpy(), abs=0.02)
    assert by_row["charge"][by_row["mode"] == DERATE].mean() < by_row["charge"].mean() - 1


def sites_of(program):
    """The program's trace, without running it."""
    found = {}
    jax.eval_shape(lambda: found.update(handlers.trace(handlers.seed(program, 0)).get_trace()))
    return found


@pytest.mark.parametrize("name", ["battery-prior", "field-prior", "paper"])
def test_a_program_has_its_observables_as_observed_sites_and_can_draw_them(race, name):
    few, model = race.query("driver_number <= 2 and 4 <= lap <= 5"), ersight.load_model(name)
    seen, drawn = (sites_of(ersight.program(few, name, observed=observed)) for observed in (True, False))
    observed = [site for site, one in seen.items() if one.get("is_observed")]
    assert len(observed) == len(model.factors or model.observables)
    assert {drawn[site]["value"].shape for site in observed} == {(6, 2)}
    assert not any(drawn[site]["is_observed"] for site in observed)
    assert seen["mode"]["infer"]["enumerate"] == "parallel"
    assert [frame.name for frame in seen["mode"]["cond_indep_stack"]] == ["car"]


def test_a_users_prior_reaches_the_program(race):
    program = ersight.program(race.head(6), priors={"plan": {"centre": 2.0, "sd": 0.01}})
    plan = jax.jit(lambda: handlers.trace(handlers.seed(program, 0)).get_trace()["plan"]["value"])
    assert float(plan()) == pytest.approx(2, abs=0.05)
    with pytest.raises(ersight.InputError, match="plan"):
        ersight.program(race.head(6), priors={"plan": {"sd": -1}})


def test_numpyros_own_sampler_runs_on_the_program(race):
    program = ersight.program(race.query("driver_number == 1 and 4 <= lap <= 6"))
    # So short a warm-up cannot find a step size.
    kernel = NUTS(program, step_size=0.1, adapt_step_size=False, max_tree_depth=3)
    mcmc = MCMC(kernel, num_warmup=20, num_samples=10, progress_bar=False)
    samples = jax.jit(lambda key: (mcmc.run(key), mcmc.get_samples())[1])(jax.random.key(0))
    assert set(MODEL.priors) == set(samples)
    assert np.ptp(samples["plan"]) > 0
