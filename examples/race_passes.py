"""A race's passes: `python examples/race_passes.py [RACE]` writes race_passes.png.

RACE is a race, such as the folder from `ersight fetch 2026 China`. Without one, a race is simulated.
"""

import sys

import ersight
from ersight import plotting

source = sys.argv[1] if len(sys.argv) > 1 else ersight.simulate(circuit="speedway", cars=12, laps=12).race
race = ersight.load(source)

passes = ersight.passes(race)
print(passes["cause"].value_counts().to_string())

seen = passes.dropna(subset="motor_s")
if seen.empty:
    sys.exit("The car data shows the run to no pass, so there is nothing to draw.")

# The pass that owed most to the motor.
chosen = seen.loc[seen["motor_s"].idxmax()]
print(chosen["text"])

figure = plotting.overtake(passes, ersight.pass_traces(race), chosen["number"])
figure.savefig("race_passes.png", dpi=150)
