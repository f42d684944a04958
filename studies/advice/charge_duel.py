"""The tables of the duel with stores, for the shipped policy."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.api.evaluate import evaluate
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.rules import FEIGN, ChargeRules
from ersight.policy.duel.batch import EVALUATION, STEPS
from ersight.policy.evaluation import RACES
from ersight.policy.intervals import interval
from ersight.policy.learning.best_response import AgainstCunning, against_mixture, best_response
from ersight.policy.learning.checkpoint import Checkpoint
from ersight.policy.learning.settings import TUNED_WITH_STORES as TUNED
from ersight.policy.network import Network, best_order
from ersight.policy.store import load_policy
from studies.advice import fit
from studies.advice.tables import (
    PAGE,
    publish_evaluation,
    spread,
)
from studies.markdown import publish

SEED = (EVALUATION, 0)


def constants(races: Sequence[Path]) -> None:
    """Publish each constant beside what the simulator and the real races say of it."""
    simulated, real = fit.from_simulator(), fit.from_real_races(races)

    def cell(found: fit.Estimates, name: str) -> str:
        if name not in found:
            return ""
        value, error = found[name]
        return f"{value:.2f}" if np.isnan(error) else f"{value:.2f} ± {1.96 * error:.2f}"

    rows = [
        {"Constant": f"`{name}`", "In use": f"{value:.2f}"}
        | {"Simulator": cell(simulated, name), "Real races": cell(real, name)}
        for name, value in dataclasses.asdict(ChargeRules()).items()
    ]
    publish(PAGE, "constants", pd.DataFrame(rows))


def calibration() -> None:
    """Publish how well the duel's beliefs follow the truth, beside `infer`'s in the simulator."""
    model = load_policy().model
    places = {"`infer`, in the simulator": fit.beliefs_in_races(model)}
    places["The duel"] = fit.beliefs_in_duel(ChargeDynamics.of(model))
    rows = [
        {"Belief": name, "Correlation": f"{both['true'].corr(both['believed']):.2f}"}
        | {"Mean error, MJ": f"{(both['true'] - both['believed']).abs().mean():.2f}"}
        for name, both in places.items()
    ]
    publish(PAGE, "calibration", pd.DataFrame(rows))


def results() -> None:
    publish_evaluation(evaluate(), "duel")


def driven(duel: ChargeDuel, network: Network) -> tuple[np.ndarray, float]:
    """Return each race's places, and how often a rival in reach feigned."""
    places, feints, near = np.zeros(duel.races), 0, 0
    for _ in range(STEPS):
        places += duel.advance(best_order(network(duel.inputs()))).places
        feints += (duel.in_reach & (duel.rival.last == FEIGN)).sum()
        near += duel.in_reach.sum()
    return places, feints / near


def cunning() -> None:
    """Publish what a best response takes from the policy, before and after hardening."""
    policy = load_policy()
    dynamics, shipped = ChargeDynamics.of(policy.model), policy.networks["full"]
    first = best_response(dynamics, shipped, TUNED, 0)
    harder = against_mixture(dynamics, shipped, first, TUNED, 0, Checkpoint(None, {}))
    second = best_response(dynamics, harder, TUNED, 1)
    rivals = {
        "The four profiles": (first, 0.0),
        "Best response to the shipped policy": (first, 1.0),
        "Best response to the hardened policy": (second, 1.0),
    }
    rows = []
    for label, rival in rivals.items():
        (before, feints), (after, _) = (
            driven(AgainstCunning(*rival, dynamics, RACES, SEED), ours) for ours in (shipped, harder)
        )
        cells = {"Shipped": before, "Hardened": after, "Difference": after - before}
        rows.append(
            {"Rival": label, **{name: spread(*interval(places)) for name, places in cells.items()}}
            | {"Feints in reach": f"{feints:.0%}"}
        )
    publish(PAGE, "cunning", pd.DataFrame(rows))
