from dataclasses import replace

import pandas as pd
import pytest

import ersight
from tests.toy import toy_race


@pytest.mark.parametrize(
    "cut", [lambda laps: laps.drop(columns="Time"), lambda laps: laps[laps.LapNumber.isin([3, 6])]]
)
def test_the_fuel_follows_the_lap_number_whatever_the_laps_lack(cut):
    toy = toy_race(cars=(1,), laps=6, hz=1)
    whole, found = ersight.power(toy.race()), ersight.power(replace(toy, laps=cut(toy.laps)).race())
    spans = toy.laps.set_index("LapNumber")
    for lap in (3, 6):
        asked = whole.SessionTime.between(spans.LapStartTime[lap] + 1, spans.Time[lap] - 1)
        assert whole.ElectricPowerKW[asked].count() > 20
        pd.testing.assert_frame_equal(found[asked], whole[asked], check_exact=True)
