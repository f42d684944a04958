"""The model of the shared constants, in NumPyro. Its data are the rules, and its errors are the ledger's.

The ledger is not written in JAX, so it is run once on a grid of the constants and interpolated.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax.scipy.interpolate import RegularGridInterpolator
from numpyro.distributions import LogNormal, Normal, StudentT, TruncatedNormal, Uniform
from numpyro.infer import MCMC, NUTS

from ersight.arrays import Array
from ersight.physics.constants import Physics
from studies.car.facts import Session

GRID = {"drivetrain_efficiency": np.linspace(0.78, 0.96, 10), "beyond_fuel_rule": np.linspace(0.0, 1.0, 6)}
"""The efficiency's prior is flat over its grid."""
BEYOND_RULE_SD = 0.2
"""The prior takes the fuel-flow rule to hold about as we read it. Assumed."""
SWING_SHARE, NET_SHARE = (0.93, 0.05), (0.75, 0.12)
"""A qualifying lap sweeps most of the window. It nets less, as the car deploys on its way to the line before
the lap. These are means and standard deviations as shares of the store, and are assumed."""
ERRORS = {"offer_sd_mj": 1.0, "lap_sd_mj": 0.5, "race_sd_mj": 1.0, "plateau_sd_kw": 20.0}
ERROR_LOG_SD = 0.5
"""How far the ledger errs in a session: the median and the log SD of the prior, for each kind of fact.
What a lap is offered is not measured at all, so it may err by more than the lap's net."""
DEGREES = 4.0
"""Of Student's t, so that one odd session does not set the constants."""
CHAINS, WARMUP, DRAWS = 4, 500, 1000


class Fact(NamedTuple):
    """Something that the rules say of a session, and what the ledger finds on the `GRID`."""

    circuit: str
    kind: str
    ruled: float
    found: Array


def facts_of(session: Session) -> list[Fact]:
    """Return a session's facts.

    A driver's fastest race lap need not balance, and the whole races' feed is too coarse to show a plateau.
    """
    view, physics, shape = session.account.view, session.account.physics, [*map(len, GRID.values())]
    plateaus = {} if view.timed else session.plateaus_kw(GRID["drivetrain_efficiency"])
    facts = [
        Fact(session.circuit, "plateau", limit_kw, np.broadcast_to(found_kw[:, None], shape))
        for limit_kw, found_kw in plateaus.items()
    ]
    if not (view.in_race or session.is_qualifying):
        return facts
    laps = [session.laps(dict(zip(GRID, values, strict=True))).mean() for values in product(*GRID.values())]
    found = {name: column.to_numpy().reshape(shape) for name, column in pd.DataFrame(laps).items()}
    if view.in_race:
        return [Fact(session.circuit, "race net", 0.0, found["net_mj"])]
    facts.append(Fact(session.circuit, "offer", physics.harvest_mj_per_lap, found["offered_mj"]))
    facts.append(Fact(session.circuit, "swing", SWING_SHARE[0] * physics.store_mj, found["swing_mj"]))
    # Where a car recovers more than it can spend, it has no use for a full store at the line.
    if np.median(found["net_mj"][:, 0]) > NET_SHARE[1] * physics.store_mj:
        facts.append(Fact(session.circuit, "net", NET_SHARE[0] * physics.store_mj, found["net_mj"]))
    return facts


def car_program(facts: Sequence[Fact]) -> None:
    """Draw the constants, and observe that the rules hold up to the ledger's error."""
    efficiency = numpyro.sample("drivetrain_efficiency", Uniform(*GRID["drivetrain_efficiency"][[0, -1]]))
    beyond_rule = numpyro.sample("beyond_fuel_rule", TruncatedNormal(0.0, BEYOND_RULE_SD, low=0.0, high=1.0))
    sd = {name: numpyro.sample(name, LogNormal(np.log(mid), ERROR_LOG_SD)) for name, mid in ERRORS.items()}

    def beside_rules(kind: str) -> tuple[Any, Array]:
        own = [fact for fact in facts if fact.kind == kind]
        found = np.stack([fact.found for fact in own], axis=-1)
        ledger = RegularGridInterpolator(tuple(GRID.values()), found)  # type: ignore[no-untyped-call]
        return ledger(jnp.array([efficiency, beyond_rule]))[0], np.array([fact.ruled for fact in own])

    def observe(kind: str, error: Any) -> None:
        found, ruled = beside_rules(kind)
        numpyro.sample(kind, StudentT(DEGREES, found, error), obs=ruled)

    # A lap reaches its limit if it is offered at least that much. How much more it was offered is not known.
    offered_mj, limit_mj = beside_rules("offer")
    numpyro.factor("offer", Normal(limit_mj, sd["offer_sd_mj"]).log_cdf(offered_mj).sum())
    observe("swing", jnp.hypot(sd["lap_sd_mj"], SWING_SHARE[1] * Physics.store_mj))
    observe("net", jnp.hypot(sd["lap_sd_mj"], NET_SHARE[1] * Physics.store_mj))
    observe("race net", sd["race_sd_mj"])
    observe("plateau", sd["plateau_sd_kw"])


def fit_car(facts: Sequence[Fact]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the draws and the sampler's statistics, each `[chains, draws]`."""
    kernel = NUTS(car_program, target_accept_prob=0.95)
    mcmc = MCMC(
        kernel,
        num_warmup=WARMUP,
        num_samples=DRAWS,
        num_chains=CHAINS,
        chain_method="vectorized",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0), facts, extra_fields=("diverging", "energy"))
    return jax.device_get((mcmc.get_samples(group_by_chain=True), mcmc.get_extra_fields(group_by_chain=True)))
