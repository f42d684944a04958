import numpy as np

from ersight.analysis.laps.trace import PHASES
from ersight.pages.track_map import PHASE_COLOURS, PHASE_MEANINGS, track_map

TURN = np.linspace(0, 2 * np.pi, 40)
OVAL = np.column_stack([5000 * np.cos(TURN), 2000 * np.sin(TURN)])
PHASE = np.array(["deploying"] * 10 + ["braking"] * 10 + ["deploying"] * 20)


def test_every_phase_has_a_colour_and_a_meaning():
    assert set(PHASE_COLOURS) == set(PHASE_MEANINGS) == set(PHASES)


def test_each_stretch_is_drawn_in_its_phase_and_joins_the_next():
    x = OVAL[:, 0].round().tolist()
    lines = {trace["name"]: trace["x"] for trace in track_map(OVAL, PHASE, {})["data"]}
    assert lines["deploying"] == [*x[:11], None, *x[20:]]
    assert lines["braking"] == [*x[10:21], None]


def test_a_lap_without_positions_has_no_map():
    assert track_map(OVAL * [np.nan, 1], PHASE, {}) is None
    assert track_map(0 * OVAL, PHASE, {}) is None
