import numpy as np
import pandas as pd

from ersight.analysis.energy.trace import PHASES
from ersight.analysis.energy.track_map import PHASE_COLOURS, PHASE_MEANINGS, track_map


def oval():
    turn = np.linspace(0, 2 * np.pi, 40)
    phase = ["deploying"] * 10 + ["braking"] * 10 + ["deploying"] * 20
    return pd.DataFrame({"X": 5000 * np.cos(turn), "Y": 2000 * np.sin(turn), "Phase": phase})


def test_every_phase_has_a_colour_and_a_meaning():
    assert set(PHASE_COLOURS) == set(PHASE_MEANINGS) == set(PHASES)


def test_each_stretch_is_drawn_in_its_phase_and_joins_the_next():
    x = oval()["X"].round().tolist()
    lines = {trace.name: list(trace.x) for trace in track_map(oval()).data}
    assert lines["deploying"] == [*x[:11], None, *x[20:]]
    assert lines["braking"] == [*x[10:21], None]


def test_a_lap_without_positions_has_no_map():
    assert track_map(oval().assign(X=np.nan)) is None
    assert track_map(oval().assign(X=0.0, Y=0.0)) is None
