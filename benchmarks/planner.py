"""The planner beside SciPy's SLSQP, and on real qualifying laps if `ERSIGHT_TEST_DATA` names their folder.

python -m benchmarks.planner
"""

import logging
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import python, race, show
from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.laps.planning import Planner
from ersight.analysis.session.loaded import account_of
from ersight.api.sources import load
from tests.physics.plain_optimum import SmallLap, optimum
from tests.physics.small_laps import planned

STRAIGHTS, AGREE_SECONDS = (24, 10, 20), 0.03
"""With their braking they are 60 steps, and a real lap has three times as many."""


def beside_slsqp(repeats: int) -> None:
    """Print both solvers' CPU time on a lap under a race's rules."""
    lap = SmallLap(
        STRAIGHTS * repeats,
        step_m=30.0,
        traction_ms2=12.0,
        ramp_kw_s=100.0,
        super_clip_kw=250.0,
        recovery_mj=2.5 * repeats,
        store_mj=4.0,
        start_mj=3.5,
        end_mj=1.0,
    )
    found: dict[str, float] = {}
    rivals = {
        "ersight": lambda: found.update(ours=planned(lap).seconds.sum()),
        "SLSQP": lambda: found.update(theirs=optimum(lap).seconds),
    }
    with threadpool_limits(1):  # Idle threads would count as CPU time.
        seconds = race(rivals, rounds=1, clock=time.process_time)
    np.testing.assert_allclose(found["ours"], found["theirs"], rtol=0, atol=AGREE_SECONDS)
    show(f"{len(lap.flat_out)} steps, {abs(found['ours'] - found['theirs']):.4f} s apart", seconds)


def on_real_laps(folders: list[Path]) -> None:
    """Print the CPU time of each lap's plan, and of the whole command for each folder."""
    laps: list[float] = []
    for folder in folders:
        account = account_of(load(folder), hindsight=True)
        planner, places = Planner(account, {}), budgets_of(account)["net_mj"].dropna().index
        work = {str(place): partial(planner.plan, place) for place in places}
        laps += race(work, rounds=1, clock=time.process_time).values()
        cost = python("-m", "ersight", "plan", folder)
        print(f"ersight plan on {len(places)} laps of {folder.parent.name}: {cost.cpu_seconds:.1f} s of CPU")
    print(f"{len(laps)} real laps: median {1000 * np.median(laps):.0f} ms, most {1000 * max(laps):.0f} ms")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for repeats in (1, 3):
        beside_slsqp(repeats)
    if data := os.environ.get("ERSIGHT_TEST_DATA"):
        on_real_laps(sorted(Path(data).glob("laps/*/qualifying")))
