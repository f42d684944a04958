"""A change of rules: `python examples/rule_change.py [SESSION]` writes rule_change.png.

It plans each lap of SESSION again with less recovery allowed. Without one, a race is simulated.
"""

import sys

import matplotlib.pyplot as plt

import ersight

source = sys.argv[1] if len(sys.argv) > 1 else ersight.simulate(cars=2, laps=5, safety_car=False).race
session = ersight.load(source)

limits_mj = [4, 5, 6, 7]
lost_seconds = []
for limit_mj in limits_mj:
    laps = ersight.plan(session, what_if={"harvest_mj_per_lap": limit_mj}).query("status == 'clean'")
    lost_seconds.append(laps["what_if_seconds"].median())
    print(f"A limit of {limit_mj} MJ adds {lost_seconds[-1]:.2f} s to the median lap.")

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(limits_mj, lost_seconds, marker="o")
ax.set_title(f"What a lower limit would cost, estimated\n{session.event.title}")
ax.set(xlabel="Limit on recovery, MJ a lap", ylabel="Time added to the quickest plan, s", xticks=limits_mj)
figure.savefig("rule_change.png", dpi=150)
