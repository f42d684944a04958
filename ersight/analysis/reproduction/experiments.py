"""The paper's experiments on one seed. Each returns its figures by name."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.analysis.reproduction import published
from ersight.arrays import Array, columns_of
from ersight.inference.belief_table import is_trap
from ersight.inference.evidence import Evidence
from ersight.model import paper
from ersight.model.states import CLIFF, DERATE, HARVEST, MODES, OVERRIDE, SHAPE, TYRES, fold
from ersight.model.store import load_model
from ersight.model.synthetic import moments

CONFIDENCE_BINS = 10
AMBIENT_CLIP = 0.10
"""The paper's Melbourne offset, here on every car: it says that the baseline shifts for all."""


class Run(NamedTuple):
    """Synthetic races, and what the paper's model makes of them."""

    table: pd.DataFrame
    truth: tuple[Array, Array, Array]
    belief: Array
    """`[rows, mode, override, tyre]`."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Run":
        """Return the run on what `synthetic_races` drew."""
        evidence = Evidence.of(load_model("paper"), [table.select_dtypes("number")])
        parts = {"mode": MODES, "override": OVERRIDE, "tyre": TYRES}
        mode, override, tyre = (pd.Categorical(table[name], labels).codes for name, labels in parts.items())
        return cls(table, (mode, override, tyre), fold(evidence.sequences.rows(evidence.filter().belief)))

    @property
    def modes(self) -> Array:
        """Return `[rows, mode]`."""
        return self.belief.sum(axis=(2, 3))

    @property
    def right(self) -> Array:
        """Return where the likeliest mode is the true one."""
        return self.modes.argmax(axis=1) == self.truth[0]

    @property
    def flagged(self) -> Array:
        """Return the trap flag."""
        return is_trap(self.modes[:, HARVEST], columns_of(self.table))


def headline(run: Run) -> dict[str, float]:
    """Return the figures of `published.METRICS`."""
    mode, override, tyre = run.truth
    low, trap, bins = mode >= HARVEST, run.table["trap"].to_numpy(), reliability(run)
    likeliest = run.belief.reshape(len(mode), -1).argmax(axis=1)
    return {
        "top1": np.mean(likeliest == np.ravel_multi_index(run.truth, SHAPE)),
        "ers_accuracy": run.right.mean(),
        "harvest_vs_derate": np.mean(HARVEST + run.modes[low, HARVEST:].argmax(axis=1) == mode[low]),
        "override_accuracy": np.mean(run.belief.sum(axis=(1, 3)).argmax(axis=1) == override),
        "cliff_detection": np.mean(run.belief[tyre == CLIFF].sum(axis=(1, 2)).argmax(axis=1) == CLIFF),
        "trap_recall": run.flagged[trap].mean(),
        "ece": float(((bins["accuracy"] - bins["confidence"]).abs() * bins["share"]).sum()),
        "gap_to_oracle": (run.right.mean() - 1 / len(MODES)) / (1 - 1 / len(MODES)),
        "trap_precision": trap[run.flagged].mean(),
    }


def reliability(run: Run) -> pd.DataFrame:
    """Return the `confidence`, `accuracy` and `share` of sectors in each bin of confidence."""
    confidence = run.modes.max(axis=1)
    bins = np.minimum((confidence * CONFIDENCE_BINS).astype(int), CONFIDENCE_BINS - 1)
    groups = pd.DataFrame({"confidence": confidence, "accuracy": run.right}).groupby(bins)
    return groups.mean().assign(share=groups.size() / len(bins))


def robustness(run: Run) -> dict[str, float]:
    """Return the accuracy of the unchanged model on data whose means or noise are scaled."""
    found, (aero, table) = {}, (run.table["aero"].to_numpy(), run.table)
    for label, (on_means, on_noise, _) in published.ROBUSTNESS.items():
        changed = {}
        for name, observable in paper.GAUSSIANS.items():
            mean, own = (moments(name, (*run.truth, wings))[0] for wings in (aero, 0 * aero))
            values = mean + (on_means - 1) * own + on_noise * (table[name] - mean)
            changed[name] = np.clip(values, *observable.support)
        found[label] = float(Run.of(table.assign(**changed)).right.mean())
    return found


def aero_thresholds(run: Run) -> dict[str, float]:
    """Return how well the wings are detected from the speed that the true mode leaves unexplained."""
    aero, trap = run.table["aero"].to_numpy(), run.table["trap"].to_numpy()
    residual = run.table["dv_trap"].to_numpy() - moments("dv_trap", (*run.truth, 0 * aero))[0]
    closed = (run.table["zone"].to_numpy() == 1) & (aero == 0)
    found = {}
    for kmh in published.AERO_THRESHOLDS:
        found[published.RECALL_LABEL.format(kmh)] = float(np.mean(residual[trap] > kmh))
        found[published.FALSE_POSITIVES_LABEL.format(kmh)] = float(np.mean(residual[closed] > kmh))
    return found


def melbourne(run: Run, plain: Run) -> dict[str, float]:
    """Return trap recall with the paper's offset on derate (`run`), with none, and with it on every car."""
    ambient = Run.of(
        plain.table.assign(clip_fraction=(plain.table["clip_fraction"] + AMBIENT_CLIP).clip(upper=1))
    )
    runs = {"No offset": plain, "Derate alone +0.10": run, "Every car +0.10": ambient}
    return {label: float(one.flagged[one.table["trap"]].mean()) for label, one in runs.items()}


def proposition(run: Run) -> dict[str, float]:
    """Return the best F1 for traps of any rule on trap speed alone, the filter's, and the proof's claims."""
    table, trap = run.table, run.table["trap"].to_numpy()
    cuts = np.quantile(table["dv_trap"], np.linspace(0, 1, 201))
    below, traps_below = (
        np.searchsorted(np.sort(speeds), cuts) for speeds in (table["dv_trap"], table["dv_trap"][trap])
    )
    # Every interval between two cuts; a threshold is one that reaches an end.
    f1 = 2 * (traps_below - traps_below[:, None]) / (np.abs(below - below[:, None]) + trap.sum())
    signature = ((table["aero"] == 1) & table["dv_trap"].between(0, 3)).to_numpy()
    mode, clip = run.truth[0], table["clip_fraction"].to_numpy()
    return {
        "F1 of the best threshold on trap speed": max(f1[0].max(), f1[:, -1].max()),
        "F1 of the best interval of trap speed": f1.max(),
        "F1 of the filter": 2 * np.sum(run.flagged & trap) / (run.flagged.sum() + trap.sum()),
        published.HARVEST_LABEL: np.mean(mode[signature & (clip < 0.15)] == HARVEST),
        "P(derate) given the signature and high clipping": np.mean(mode[signature & (clip > 0.35)] == DERATE),
    }
