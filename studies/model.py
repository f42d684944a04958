"""Fit the model that ships: `python -m studies.model RACES`."""

import dataclasses
import sys
from pathlib import Path

import ersight
from ersight.model.store import SHIPPED, write_model
from studies.validation.real import NEW_RULES

MEANINGS, FIRMER = ("burn", "harvest", "mode_shift", "mode_widening"), 20
"""The priors that say what the modes mean, and how many times their information this fit has. Three real
races would otherwise bend the modes to their own clusters, and this model has to name them on any race."""

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    start = ersight.load_model("battery-prior")
    start.priors.update({name: start.priors[name].times(FIRMER) for name in MEANINGS})
    races = [Path(sys.argv[1]) / name for name in NEW_RULES[:3]]
    model = ersight.calibrate(races, start, method="map", by_team=False).model
    # A user's own fit starts from this model, and has the preset's priors.
    spec, made = dataclasses.replace(model.spec, priors={}), {**model.made, "priors": model.spec.priors}
    write_model(dataclasses.replace(model, spec=spec, made=made), SHIPPED / "battery")
