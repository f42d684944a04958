"""The figures that the paper reports (Kleisarchaki 2026, v3), and what we take each to mean."""

import math

METRICS = {
    "top1": (0.491, "The likeliest of the 40 states is the true one."),
    "ers_accuracy": (0.968, "The likeliest mode is the true one."),
    "harvest_vs_derate": (0.894, "In true harvest or derate, the true one of the two is the likelier."),
    "override_accuracy": (0.612, "The likelier of available and spent is the true one."),
    "cliff_detection": (0.913, "On the cliff, it is the likeliest tyre state."),
    "trap_recall": (0.963, "A sector of true harvest with open wings is flagged."),
    "ece": (0.006, "The expected calibration error of the likeliest mode, in ten equal bins."),
    "gap_to_oracle": (0.957, "The share of the way from chance (25%) to 100% that ers_accuracy goes."),
    "trap_precision": (math.nan, "A flagged sector is a true trap."),
}

ROBUSTNESS = {
    "Means -20%": (0.8, 1.0, 0.761),
    "Means -10%": (0.9, 1.0, 0.808),
    "Baseline": (1.0, 1.0, 0.834),
    "Means +10%": (1.1, 1.0, 0.876),
    "Means +20%": (1.2, 1.0, 0.893),
    "Noise +10%": (1.0, 1.1, 0.811),
    "Noise +20%": (1.0, 1.2, 0.774),
    "Noise +30%": (1.0, 1.3, 0.757),
}
"""The factors on the data's means and on its noise, and the paper's accuracy."""

AERO_THRESHOLDS = {
    1.0: (0.979, 0.342),
    1.5: (0.951, 0.231),
    2.0: (0.914, 0.137),
    2.5: (0.852, 0.076),
    3.0: (0.753, 0.039),
    3.5: (0.631, 0.018),
}
"""By km/h: trap recall, and the false positive rate."""

RECALL_LABEL, FALSE_POSITIVES_LABEL = "Trap recall at {} km/h", "False positives at {} km/h"

HARVEST_LABEL = "P(harvest) given the signature and low clipping"
HARVEST_GIVEN_SIGNATURE = 0.85
"""Proposition 1 has at least this for open wings, 0 to 3 km/h and a clip fraction under 0.15."""


def figures() -> dict[str, float]:
    """Return all of them, under the labels that the experiments give their own."""
    found = {name: value for name, (value, _) in METRICS.items()}
    found |= {label: accuracy for label, (*_, accuracy) in ROBUSTNESS.items()}
    for kmh, (recall, false_positives) in AERO_THRESHOLDS.items():
        found |= {RECALL_LABEL.format(kmh): recall, FALSE_POSITIVES_LABEL.format(kmh): false_positives}
    return found | {HARVEST_LABEL: HARVEST_GIVEN_SIGNATURE}
