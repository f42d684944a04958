"""Why the pole lap won: `python examples/pole_lap.py [SESSION]` writes pole_lap.png.

SESSION is a qualifying session, such as the folder from `ersight fetch 2026 Belgium --session Q`.
Without one, it compares the two quickest cars of a simulated race.
"""

import sys

import ersight
from ersight import plotting

source = sys.argv[1] if len(sys.argv) > 1 else ersight.simulate(cars=6, laps=8, safety_car=False).race
session = ersight.load(source)

clean = ersight.energy(session).query("status == 'clean'")
pole, second = clean.groupby("driver")["lap_seconds"].min().nsmallest(2).index

stretches = ersight.versus(session, pole, second)
print(*stretches.attrs["story"], sep="\n")

figure = plotting.two_laps(stretches, ersight.lap_traces(session, [pole, second]))
figure.savefig("pole_lap.png", dpi=150)
