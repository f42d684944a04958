"""The charge in the belief table, from tables whose answer is plain and from odd races."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ersight
from ersight.inference.belief_table import CHARGE_COLUMNS, MODE_COLUMNS
from ersight.measures.ledger.accounts import LEDGER_COLUMNS
from ersight.measures.table import OBSERVABLES
from ersight.physics.constants import Physics
from tests.data.short_race import short_race

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SAVING = {"deployed_mj": -0.6, "punch_kw": -40.0, "coasting_seconds": 1.5}
WITHOUT_MOTOR = {"deployed_mj": -1.2, "starved_seconds": 5.0, "idle_seconds": 5.0, "starved_at_mj": 0.0}


def stint(net_mj, last=None, **columns):
    """Return a restless car's ordinary sectors with these flows. `last` is seen in the last three."""
    step = np.arange(len(net_mj))
    table = pd.DataFrame({"driver_number": 1, "lap": 1 + step // 3, "sector": 1 + step % 3, "net_mj": net_mj})
    usual = dict.fromkeys(
        ("deployed_mj", "punch_kw", "starved_seconds", "idle_seconds", "coasting_seconds"), 0.0
    )
    table = table.assign(**usual | {"need_mj": 1.0, "status": "clean", "net_spread_mj": 0.8} | columns)
    for name, value in (last or {}).items():
        table.loc[step[-3:], name] = value
    return table


def width(beliefs):
    return (beliefs.charge_high - beliefs.charge_low).mean()


@pytest.fixture(scope="module")
def table():
    return ersight.observe(short_race().race)


def test_a_flow_moves_the_charge_at_the_end_of_its_own_sector():
    flows = np.array([1.0, 0, 0, 0, 0, 0])
    less = ersight.infer(stint(flows)).charge_mj - ersight.infer(stint(flows + np.eye(6)[3])).charge_mj
    assert less[:3].tolist() == [0, 0, 0]
    assert 0.75 < less[3] < 1, "a reading is shrunk towards the car's usual move"


def test_a_sector_without_the_motor_is_saving_with_a_full_store_and_a_derate_with_an_empty_one():
    full, empty = (ersight.infer(stint([net_mj] * 12, WITHOUT_MOTOR)).iloc[10] for net_mj in (-0.3, 0.5))
    assert (full.charge_mj > 3, empty.charge_mj < 0.6) == (True, True)
    assert full.p_derate <= 0.30 < 0.55 <= empty.p_derate
    assert full.p_harvest > 0.5
    assert full.p_empty < 0.05 < 0.4 < empty.p_empty


def test_a_safety_car_fills_the_store():
    table = stint([0.6] * 12)
    table.loc[6:, "status"] = "neutralised"
    table.loc[6:, table.columns.intersection(OBSERVABLES)] = np.nan
    charge = ersight.infer(table).charge_mj
    assert charge[5] < 1.2
    assert charge[11] > 3.3


@pytest.mark.parametrize(
    ("last_mj", "last", "gaps", "trap"),
    [
        (-0.6, SAVING, (0.8, 9), True),
        (-0.6, SAVING, (9, 0.8), True),
        (-0.6, SAVING, (9, 9), False),
        (0.1, SAVING, (0.8, 9), False),
        (-0.6, None, (0.8, 9), False),
    ],
    ids=["behind a rival", "ahead of one", "alone", "no reserve", "not saving"],
)
def test_a_trap_is_saving_with_a_reserve_near_a_rival(last_mj, last, gaps, trap):
    flows = [2.0] + [0.0] * 14 + [last_mj] * 3
    beliefs = ersight.infer(stint(flows, last, gap_ahead=gaps[0], gap_behind=gaps[1]))
    assert beliefs.trap.iloc[-1] == trap
    assert not beliefs.trap[:15].any()


@pytest.mark.parametrize(
    ("blinded", "words"),
    [
        (lambda race, _: replace(race, car_data=race.car_data[:0]), "every car rests on timing"),
        (lambda _, table: table.loc[:, :"wet"].drop(columns="punch_scale"), "no ledger"),
        (lambda _, table: table.assign(net_mj=np.nan), "every car rests on timing"),
    ],
    ids=["timing only", "an old table", "an emptied column"],
)
def test_without_flows_the_interval_is_wide_and_a_note_says_so(table, blinded, words):
    seen, blind = ersight.infer(table), ersight.infer(blinded(short_race().race, table))
    assert width(blind) > max(2.5, 1.4 * width(seen))
    assert words in blind.attrs["notes"][-1]
    assert not any("charge" in note for note in seen.attrs["notes"])


def assert_sound(beliefs, store_mj=4.0):
    assert np.isfinite(beliefs[[*CHARGE_COLUMNS, *MODE_COLUMNS, "log_score"]]).all(axis=None)
    np.testing.assert_allclose(beliefs[MODE_COLUMNS].sum(axis=1), 1)
    rising = beliefs[["charge_low", "charge_mj", "charge_high"]].assign(store=store_mj)
    assert (np.diff(rising, prepend=0) >= 0).all()


def red_flag(race):
    middle = race.laps.Time.median()
    changes = pd.DataFrame({"Time": [0, middle - 200, middle], "Status": ["1", "5", "1"]})
    return replace(race, track_status=changes)


ODD_RACES = {
    "one car": lambda race: replace(race, laps=race.laps.query("DriverNumber == 1")),
    "one lap": lambda race: replace(race, laps=race.laps.query("LapNumber == 1")),
    "laps left out": lambda race: replace(race, laps=race.laps.query("LapNumber not in (1, 2, 5)")),
    "no team": lambda race: replace(race, laps=race.laps.assign(Team="")),
    "wet": lambda race: replace(race, laps=race.laps.assign(Compound="INTERMEDIATE")),
    "one sample": lambda race: replace(race, car_data=race.car_data[:1]),
    "long holes": lambda race: replace(race, car_data=race.car_data[race.car_data.SessionTime % 300 > 130]),
    "standing still": lambda race: replace(race, car_data=race.car_data.assign(Speed=0.0)),
    "no clock": lambda race: replace(
        race,
        laps=race.laps.assign(**dict.fromkeys(race.laps.filter(regex="^Time|SessionTime|StartTime"), np.nan)),
        car_data=race.car_data[:0],
    ),
    "red flag": red_flag,
}


@pytest.mark.parametrize("name", ODD_RACES)
def test_an_odd_race_has_a_charge_in_every_row(name):
    assert_sound(ersight.infer(ODD_RACES[name](short_race().race)))


@pytest.mark.parametrize(
    "constants", [{"store_mj": 2}, {"store_mj": 1e4}, {"motor_kw": 0}, {"harvest_mj_per_lap": 0}], ids=str
)
def test_any_physics_keeps_the_charge_within_its_store(constants):
    physics = Physics(**constants)
    table = ersight.observe(short_race().race, physics=physics)
    assert_sound(ersight.infer(table.drop([7, 8])), physics.store_mj)


def test_a_table_may_lack_any_of_the_ledgers_columns_or_hold_wild_values(table):
    for name in LEDGER_COLUMNS:
        assert_sound(ersight.infer(table.drop(columns=name)))
        if name.endswith("_mj"):
            assert_sound(ersight.infer(table.assign(**{name: 1e5 * table[name]})))


def test_the_states_keep_their_dimensions_and_gain_the_charges_distribution(table, tmp_path):
    beliefs = ersight.infer(table, out=tmp_path / "states.nc")
    states = xr.load_dataset(tmp_path / "states.nc")
    xr.testing.assert_allclose(states, ersight.infer_states(table))
    assert states.belief.dims == ("driver_number", "lap", "sector", "mode", "override", "tyre")
    assert states.belief.shape == states.smoothed.shape == (2, 12, 3, 4, 2, 5)
    for name, expected in {"charge": beliefs, "charge_smoothed": ersight.infer(table, smooth=True)}.items():
        np.testing.assert_allclose(states[name].sum("level_mj"), 1)
        mean_mj = (states[name] * states.level_mj).sum("level_mj")
        np.testing.assert_allclose(mean_mj.to_numpy().ravel(), expected.charge_mj)


def test_hindsight_finds_the_empty_store_before_a_derate():
    table = stint([np.nan] * 9 + [0.0] * 3, WITHOUT_MOTOR)
    filtered, smoothed = (ersight.infer(table, smooth=smooth).charge_mj for smooth in (False, True))
    assert smoothed[8] < filtered[8] - 0.5
    assert smoothed[11] == pytest.approx(filtered[11])


def test_drawn_races_keep_their_flows_and_derate_where_those_empty_the_store():
    def derates(net_mj):
        drawn = ersight.predictive(stint([net_mj] * 60), draws=3)
        assert (drawn.net_mj == net_mj).all()
        return (drawn["mode"] == "derate").mean()

    assert derates(0.6) > 0.1 > 0.03 > derates(-0.6)
