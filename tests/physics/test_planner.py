from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersight.physics import interior_point
from ersight.physics.planner import quickest_lap
from tests.physics import plain_optimum as plain
from tests.physics.plain_optimum import SmallLap, optimum, spare
from tests.physics.small_laps import arguments, planned

AGREE_SECONDS = 0.003
LONG = SmallLap(straights=(18,), end_mj=4.0)
BINDING = {
    "taper": ("curve", LONG, {"overtake": True}),
    "overtake": ("curve", replace(LONG, straights=(30,), overtake=True, end_mj=0.0), {}),
    "window": ("window", SmallLap(window_m=(0, 400)), {"window_m": None}),
    "ramp": ("ramp", SmallLap(ramp_kw_s=50), {"ramp_kw_s": 100}),
    "no ramp when slow": ("ramp", SmallLap(ramp_kw_s=50, slow_steps=2), {"slow_steps": 4}),
    "no rise": ("no_rise", SmallLap(straights=(14,), window_m=(0, 300), end_mj=6), {"overtake": True}),
    "traction": ("traction", SmallLap(traction_ms2=8), {"traction_ms2": 9}),
    "super-clipping": ("super_clipping", SmallLap(super_clip_kw=100, end_mj=11), {"super_clip_kw": 250}),
    "recovery": ("recovery", SmallLap(recovery_mj=0.5, end_mj=10), {"recovery_mj": 1}),
    "empty": ("empty", SmallLap(start_mj=0.2, end_mj=0.2), {"start_mj": 2, "end_mj": 2}),
    "full": ("full", SmallLap((3, 3, 12), store_mj=0.8, start_mj=0.8, end_mj=0.4), {"store_mj": 2}),
}
"""The limit, a lap in which it binds, and how to ease it."""


@pytest.mark.parametrize(("limit", "lap", "eased"), BINDING.values(), ids=BINDING)
def test_it_agrees_with_a_general_solver_where_a_limit_binds(limit, lap, eased):
    best, plan = optimum(lap), planned(lap)
    assert best.spare[limit].min() < 1e-5
    assert plan.solved
    assert plan.seconds.sum() == pytest.approx(best.seconds, abs=AGREE_SECONDS)
    assert plan.speed_ms[1:] == pytest.approx(best.speed_ms, abs=0.5)
    if eased:
        assert optimum(replace(lap, **eased)).seconds < best.seconds - 10 * AGREE_SECONDS
    if limit == "curve":
        (falls_from_kmh, *_), _ = plain.OVERTAKE_CURVE if lap.overtake else plain.BASE_CURVE
        assert ((best.spare["curve"] < 1e-5) & (3.6 * best.speed_ms > falls_from_kmh + 5)).sum() > 3


@pytest.mark.parametrize("case", ["ramp", "recovery", "empty"])
def test_the_store_s_price_is_what_more_charge_buys_at_either_end(case):
    lap, nudge = BINDING[case][1], 0.01
    prices = planned(lap).store_s_per_mj

    def slope(name):
        more, less = (planned(replace(lap, **{name: getattr(lap, name) + by})) for by in (nudge, -nudge))
        return (more.seconds.sum() - less.seconds.sum()) / (2 * nudge)

    assert [-slope("start_mj"), slope("end_mj")] == pytest.approx(prices[[0, -1]], rel=0.02, abs=0.002)
    assert prices[0] > (2 * prices[-1] if case == "empty" else 0.1)


def test_a_store_that_starts_empty_and_cannot_yet_recover_has_its_true_price():
    lap = SmallLap(super_clip_kw=0, start_mj=0, end_mj=0)
    plan = planned(lap)
    bought = plan.seconds.sum() - planned(replace(lap, start_mj=0.005)).seconds.sum()
    assert plan.store_s_per_mj[0] == pytest.approx(bought / 0.005, rel=0.05)


@pytest.mark.parametrize("step", [0, 3, 6, 8, 12])
def test_the_wheels_price_is_what_a_push_buys_at_that_place(step):
    lap, nudge_mj = SmallLap(ramp_kw_s=100), 0.002
    course, *rest = arguments(lap)
    slope = nudge_mj * 1e6 / (plain.MASS_KG * 9.81 * lap.step_m) * (np.arange(len(course.step_m)) == step)
    up, down = (
        quickest_lap(course._replace(place=course.place._replace(gradient=way * slope)), *rest).seconds.sum()
        for way in (1, -1)
    )
    assert (up - down) / (2 * nudge_mj) == pytest.approx(planned(lap).wheel_s_per_mj[step], abs=0.005)


@st.composite
def laps(draw):
    """Return a lap that can end with its charge, since that is no more than it starts with."""
    store_mj = draw(st.floats(0.2, 6))
    start_mj = store_mj * draw(st.floats(0, 1))
    return SmallLap(
        straights=tuple(draw(st.lists(st.integers(2, 20), min_size=1, max_size=4))),
        step_m=draw(st.floats(30, 70)),
        slope=draw(st.floats(-0.03, 0.01)),
        traction_ms2=draw(st.floats(6, 20)),
        overtake=draw(st.booleans()),
        window_m=draw(st.none() | st.tuples(st.floats(0, 10), st.floats(100, 2000))),
        ramp_kw_s=draw(st.sampled_from([20, 50, 100, 5000])),
        slow_steps=draw(st.integers(0, 3)),
        super_clip_kw=draw(st.sampled_from([0, 250, 350])),
        recovery_mj=draw(st.floats(0, 5)),
        store_mj=store_mj,
        start_mj=start_mj,
        end_mj=start_mj * draw(st.floats(0, 1)),
    )


@given(laps())
def test_no_rule_is_broken(lap):
    plan = planned(lap)
    motor_w = 1e3 * plan.motor_kw
    left = spare(lap, plan.speed_ms[1:], np.maximum(motor_w, 0), np.maximum(-motor_w, 0))
    assert plan.solved
    assert [name for name, inside in left.items() if (inside < -1e-3).any()] == []
    assert left["empty"] == pytest.approx(plan.charge_mj[1:], abs=1e-3)


@given(laps(), st.floats(0.01, 1))
def test_more_energy_is_never_slower(lap, more_mj):
    seconds = planned(lap).seconds.sum()
    for more in (
        {"start_mj": min(lap.start_mj + more_mj, lap.store_mj)},
        {"end_mj": max(lap.end_mj - more_mj, 0)},
        {"recovery_mj": lap.recovery_mj + more_mj},
        {"store_mj": lap.store_mj + more_mj},
    ):
        assert planned(replace(lap, **more)).seconds.sum() < seconds + 1e-3, more


def test_a_charge_out_of_reach_is_given_up_and_no_rule_is():
    plan = planned(SmallLap(recovery_mj=0.5, end_mj=15))
    assert plan.solved
    assert plan.charge_mj[-1] == pytest.approx(10.5, abs=1e-3)


def test_a_vast_store_is_no_harder_than_an_ample_one():
    lap = SmallLap(straights=(20, 8, 14) * 3, step_m=30, ramp_kw_s=100)
    vast = planned(replace(lap, store_mj=1e4, start_mj=5e3, end_mj=5e3 - 1))
    assert vast.solved
    assert vast.seconds.sum() == pytest.approx(planned(lap).seconds.sum(), abs=1e-3)


def test_a_plan_that_breaks_a_rule_or_was_cut_short_is_not_solved(monkeypatch):
    assert not planned(SmallLap(slope=0.2, traction_ms2=0.5)).solved
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 5)
    assert not planned(SmallLap()).solved
