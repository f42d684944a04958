"""Fit the model that ships: `python -m studies.model RACES`."""

import dataclasses
import sys
from pathlib import Path

import ersight
from ersight.model.store import SHIPPED, write_model
from studies.validation.real import NEW_RULES

TEMPERATURE = 1.2
"""Real races have no labels to fit one to. Untempered, the model is about nine points more confident than
it is right on the simulator's open circuits. This takes a third off that, and a point of balanced
accuracy."""

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    races = [Path(sys.argv[1]) / name for name in NEW_RULES[:3]]
    model = ersight.calibrate(races, "battery-prior", method="map", by_team=False).model
    made = {**model.made, "temperature_from": "simulated races on open circuits"}
    write_model(dataclasses.replace(model, temperature=TEMPERATURE, made=made), SHIPPED / "battery")
