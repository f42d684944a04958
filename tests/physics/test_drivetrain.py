"""The drivetrain and the wings, against figures that were worked out by hand from the rules."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ersight
from ersight.data.race import Event
from ersight.data.rules import physics_for
from ersight.physics.constants import Physics, across_posterior
from ersight.physics.drivetrain import Drivetrain
from ersight.physics.fitted import FIT, SHIPPED
from ersight.physics.wings import in_zone, wings_closed

CAR = Drivetrain(engine_kw=380, efficiency=0.9)


@pytest.mark.parametrize(("motor_kw", "wheel_kw"), [(0, 360), (350, 665.55), (-194, 180)])
def test_engine_and_motor_share_the_loss_to_the_road(motor_kw, wheel_kw):
    assert CAR.wheel_kw(motor_kw) == pytest.approx(wheel_kw)
    assert CAR.motor_kw(wheel_kw) == pytest.approx(motor_kw)


@pytest.mark.parametrize(
    ("wheel_kw", "spare_kw"),
    [(-100, 400 * 380 / 3000), (0, 400 * 869 / 3000), (90, 400 * 1847 / 3000 - 100), (270, 100), (400, 0)],
)
def test_the_engine_charges_with_what_the_fuel_flow_rule_leaves(wheel_kw, spare_kw):
    assert CAR.engine_charge_kw(wheel_kw) == pytest.approx(0.97 * spare_kw)


def test_the_engine_never_charges_beyond_its_full_load():
    assert replace(CAR, beyond_fuel_rule=1).engine_charge_kw(90) == pytest.approx(0.97 * 300)
    assert CAR.engine_charge_kw(90, multiple=10) == pytest.approx(0.97 * 300)


def test_wings_open_from_a_zones_start_to_the_next_lift():
    at_m, physics = np.arange(50, 2000, 100), Physics(wing_zones_m=[500, 1500])
    lifted = np.isin(at_m, (250, 550, 1050, 1550, 1650))
    zoned = in_zone(lifted, at_m, physics, from_start=True)
    closed = wings_closed(lifted, zoned, 30.0 * (at_m == 850), physics)
    assert at_m[closed == 0].tolist() == [50, 150, 650, 750, 950]
    assert not in_zone(lifted, at_m, physics, from_start=False)[:2].any()
    assert (wings_closed(lifted, zoned, 0 * at_m, Physics()) == lifted).all()


def test_an_event_has_its_own_zones_unless_the_user_gives_others():
    suzuka = Event(circuit="Suzuka")
    assert physics_for(suzuka).wing_zones_m == (3950, 5630)
    assert physics_for(suzuka, Physics(wing_zones_m=[])).wing_zones_m == ()
    assert physics_for(Event(circuit="Austin")).wing_zones_m is None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"drivetrain_efficiency": 86}, "at most 1"),
        ({"drivetrain_efficiency": 0}, "positive"),
        ({"beyond_fuel_rule": 1.2}, "at most 1"),
        ({"wing_zones_m": 460}, "a list of metres"),
        ({"wing_zones_m": ""}, "a list of metres"),
        ({"wing_zones_m": [[460, 900]]}, "a list of metres"),
    ],
)
def test_a_constant_that_cannot_be_is_refused(given, words):
    with pytest.raises(ersight.InputError, match=words):
        Physics(**given)


def test_the_usual_car_is_the_mean_of_a_posterior_that_mixed():
    import arviz

    draws = arviz.from_netcdf(str(SHIPPED / "car.nc")).posterior
    for name in FIT["constants"]:
        assert getattr(Physics(), name) == pytest.approx(float(draws[name].mean()), abs=1e-3)
        moved = [getattr(one, name) - getattr(Physics(), name) for one in across_posterior(Physics())]
        assert np.linalg.norm(moved) == pytest.approx(float(draws[name].std()), rel=0.01)
    assert (
        max(row["r_hat"] for row in json.loads((SHIPPED / "car.json").read_text())["posterior"].values())
        < 1.01
    )


def test_a_constant_that_the_user_gave_is_certain():
    moved = across_posterior(Physics(drivetrain_efficiency=1))
    assert {one.drivetrain_efficiency for one in moved} == {1}
