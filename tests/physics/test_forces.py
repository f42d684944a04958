import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersight.physics.air import density_at_kg_m3, density_kg_m3
from ersight.physics.constants import Physics, usual_body
from ersight.physics.forces import Place, gain_j_per_kg, resistance_kn, work_kj

BODY = usual_body(Physics(), 800.0, 1.2)


def test_the_forces_add_up_as_by_hand():
    place = Place(gradient=0.02, lateral_ms2=20.0, wings_closed=1.0, wake=0.5)
    newtons = 0.6 * 1.3 * 0.95 * 70**2 + 800 * 9.81 * (0.012 + 0.02) + 800 * 20 * (0.002 * 20)
    assert resistance_kn(BODY, 70.0, place) == pytest.approx(newtons / 1000)
    assert work_kj(BODY, (72**2 - 68**2) / 2, 5.0, 30.0) == pytest.approx(1.04 * 0.8 * 280 + 150)


@given(st.floats(-500, 500), st.floats(10, 95), st.floats(-0.1, 0.1))
def test_forwards_undoes_backwards(gained, speed_ms, gradient):
    against_kn = resistance_kn(BODY, speed_ms, Place(gradient))
    assert gain_j_per_kg(BODY, work_kj(BODY, gained, against_kn, 25.0), against_kn, 25.0) == pytest.approx(
        gained, abs=1e-9
    )


@pytest.mark.parametrize(
    ("hpa", "celsius", "humidity", "tabulated"), [(1013.25, 15, 0, 1.225), (1013.25, 30, 100, 1.146)]
)
def test_the_air_has_its_tabulated_density(hpa, celsius, humidity, tabulated):
    assert density_kg_m3(*np.array([hpa, celsius, humidity])) == pytest.approx(tabulated, abs=0.001)


def test_mexico_citys_air_is_what_its_weather_says():
    assert density_at_kg_m3(2240) == pytest.approx(density_kg_m3(*np.array([782, 21, 40])), rel=0.01)


def test_constants_may_be_numpys_own_numbers():
    cells = Physics(mass_kg=np.int64(780), closed_wings=np.True_, capped_m=np.array([[370, 1550]]))
    assert repr(cells) == repr(Physics(mass_kg=780, closed_wings=True, capped_m=[[370, 1550]]))
