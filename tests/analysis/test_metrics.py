import pandas as pd
import pytest

from ersight.analysis.metrics import score_charge


def test_the_charge_is_scored_from_lap_3_without_each_lines_mean():
    keys = pd.DataFrame({"driver_number": 1, "lap": [2, 3, 3, 4, 4], "sector": [1, 1, 2, 1, 2]})
    truth = keys.assign(soc_mj=[0.0, 3.0, 1.0, 3.4, 1.4])
    # Right about the two lines' levels, and exactly wrong about which lap had more.
    beliefs = keys.assign(charge_mj=[4.0, 3.4, 1.4, 3.0, 1.0])
    beliefs = beliefs.assign(charge_low=beliefs["charge_mj"] - 0.5, charge_high=beliefs["charge_mj"] + 0.1)
    assert score_charge(beliefs, truth)._asdict() == pytest.approx(
        {"correlation": -1.0, "error_mj": 0.4, "coverage": 0.5, "width_mj": 0.6}
    )
