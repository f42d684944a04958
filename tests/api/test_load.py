import pickle
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

import ersight
from ersight.analysis.session import account, loaded
from ersight.inference.evidence import Evidence
from tests.data.short_race import short_race
from tests.lone_laps import drive, write_laps

LAP = ["driver_number", "lap"]
TABLES = {
    "observe": ersight.observe,
    "observe with hindsight": lambda source: ersight.observe(source, hindsight=True),
    "observe in zones": lambda source: ersight.observe(source, zones=[1]),
    "infer": ersight.infer,
    "infer with hindsight": lambda source: ersight.infer(source, hindsight=True),
    "infer under field": lambda source: ersight.infer(source, "field"),
    "infer_states": lambda source: ersight.infer_states(source)["p_high"].to_dataframe(),
    "predictive": ersight.predictive,
    "advise": ersight.advise,
    "energy": ersight.energy,
    "power": ersight.power,
    "passes": ersight.passes,
    "plan": ersight.plan,
    "report": lambda source: ersight.report(source).moments,
    "watch": lambda source: pd.concat(frame.sectors for frame in ersight.watch(source, driver=1)),
    "calibrate": lambda source: ersight.calibrate(source, "paper").summary,
    "read_race": lambda source: ersight.read_race(source).laps,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("load") / "park"
    ersight.simulate(path, cars=4, laps=10, seed=2)
    return path


@pytest.fixture(scope="module")
def session(folder):
    return ersight.load(folder)


@pytest.mark.parametrize("name", TABLES)
def test_a_loaded_race_gives_what_its_folder_does(name, folder, session):
    found, expected = TABLES[name](session), TABLES[name](folder)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert found.attrs == expected.attrs


def test_loaded_laps_give_what_their_folder_does(tmp_path):
    folder = write_laps(tmp_path, RUS=drive(), ANT=drive(deploy=2))
    laps = ersight.load(folder)
    for function in (ersight.energy, ersight.power, ersight.plan, ersight.plan_traces):
        pd.testing.assert_frame_equal(function(laps), function(folder), check_exact=True)
    assert list(ersight.lap_figures(laps)) == list(ersight.lap_figures(folder))
    assert "2 lone laps by 2 drivers, 2 of them sound" in repr(laps)
    for function in (ersight.infer, ersight.passes, ersight.report, ersight.read_race):
        with pytest.raises(ersight.InputError, match="single laps"):
            function(laps)


def test_a_session_prints_a_summary_and_can_be_pickled(session):
    assert repr(session).splitlines() == [
        "2026 Simulated Parkland Race, parkland, Race",
        f"10 laps by 4 cars, 4 of them with car data; {len(session.notes)} notes in .notes",
    ]
    budgets = ersight.energy(session)
    pd.testing.assert_frame_equal(ersight.energy(pickle.loads(pickle.dumps(session))), budgets)


def test_nothing_is_read_or_computed_twice(folder, tmp_path, monkeypatch):
    calls = Counter()

    def count(owner, name):
        function = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *given, **named: calls.update([name]) or function(*given, **named)
        )

    for owner, name in [
        (loaded, "sectors_of"),
        (account, "ledger_of"),
        (account, "measure"),
        (Evidence, "beliefs"),
    ]:
        count(owner, name)
    session = ersight.load(shutil.copytree(folder, tmp_path / "gone"))
    shutil.rmtree(tmp_path / "gone")
    for function in (
        ersight.report,
        ersight.energy,
        ersight.passes,
        ersight.power,
        ersight.infer,
        ersight.advise,
    ) * 2:
        function(session)
    # One ledger has hindsight, and the other has none.
    assert calls == {"sectors_of": 1, "ledger_of": 2, "measure": 2, "beliefs": 2}


@pytest.mark.parametrize("name", ["observe", "infer", "advise", "energy", "power", "passes", "plan"])
def test_changing_an_answer_changes_no_later_one(name, session):
    first = TABLES[name](session)
    expected = first.copy()
    first.loc[:, first.select_dtypes(float).columns] = -1.0
    first.attrs.get("notes", []).append("mine")
    again = TABLES[name](session)
    pd.testing.assert_frame_equal(again, expected)
    assert again.attrs == expected.attrs


def test_a_call_s_own_physics_is_honoured_and_the_loaded_one_is_kept(folder, session):
    heavy = ersight.Physics(mass_kg=850)
    usual, expected = ersight.energy(folder), ersight.energy(folder, physics=heavy)
    assert not usual.equals(expected)
    loaded_heavy = ersight.load(folder, physics=heavy)
    assert "Constants: mass_kg=850" in repr(loaded_heavy)
    for found in (
        ersight.energy(session, physics=heavy),
        ersight.energy(loaded_heavy),
        ersight.energy(ersight.load(session, physics=heavy)),
    ):
        pd.testing.assert_frame_equal(found, expected)
    pd.testing.assert_frame_equal(ersight.energy(session), usual)
    pd.testing.assert_frame_equal(ersight.energy(loaded_heavy, physics=ersight.Physics()), usual)
    pd.testing.assert_frame_equal(ersight.infer(loaded_heavy), ersight.infer(folder, physics=heavy))


def test_a_default_that_is_given_is_not_taken_for_one_that_is_not():
    lap = ersight.load(drive(), session="Qualifying")
    assert not ersight.energy(lap).equals(ersight.energy(lap, physics=ersight.Physics(fuel_kg=70.0)))


def test_another_event_or_session_is_refused_and_the_same_is_not():
    lap = ersight.load(drive().drop(columns="Date"), event="Monza", session="Q")
    assert len(ersight.energy(lap, event="Italian Grand Prix", session="Qualifying")) == 1
    for other in ({"event": "Suzuka"}, {"session": "Race"}):
        for function in (ersight.energy, ersight.power, ersight.plan, ersight.load):
            with pytest.raises(ersight.InputError, match="loaded as Monza, Qualifying"):
                function(lap, **other)
    with pytest.raises(ersight.InputError, match="cannot be joined"):
        ersight.power([lap, drive()])


def test_no_output_replaces_what_a_session_was_loaded_from(folder, monkeypatch, tmp_path):
    monkeypatch.chdir(folder.parent)
    session = ersight.load(folder.name)
    monkeypatch.chdir(tmp_path)
    for function in (
        ersight.observe,
        ersight.infer,
        ersight.energy,
        ersight.passes,
        ersight.advise,
        ersight.plan,
    ):
        with pytest.raises(ersight.InputError, match="part of the input"):
            function(session, out=folder / "laps.csv")


def test_many_loaded_races_are_named_after_their_folders(session, tmp_path):
    means = ersight.infer_many([session, ersight.load(short_race().race)], tmp_path)
    assert means["race"].tolist() == ["park", "race-2"]
    assert pd.read_csv(tmp_path / "park.csv").charge_mj.to_numpy() == pytest.approx(
        ersight.infer(session).charge_mj
    )


def nets_of_samples(session):
    """Return each lap's net, as a user would add it up from `power`."""
    race, nets = ersight.read_race(session), {}
    samples = ersight.power(session, hindsight=True).assign(time=race.car_data.AlignedTime)
    for lap in race.laps.itertuples():
        own = samples[samples.DriverNumber == lap.DriverNumber].dropna(subset="MotorKW")
        drawn = cumulative_trapezoid(own.MotorKW, own.time, initial=0) / 1000
        nets[lap.DriverNumber, lap.LapNumber] = np.diff(
            np.interp([lap.LapStartTime, lap.Time], own.time, drawn)
        )[0]
    return pd.Series(nets).rename_axis(LAP)


@pytest.mark.parametrize("kind", ["Race", "Practice"])
@pytest.mark.parametrize("limit_mj", [8.5, 3.0])
def test_a_lap_has_the_same_flows_in_every_answer(folder, kind, limit_mj):
    race = ersight.read_race(folder)
    race = replace(race, event=replace(race.event, session=kind))
    session = ersight.load(race, physics=ersight.Physics(harvest_mj_per_lap=limit_mj))
    budgets, observed = ersight.energy(session).set_index(LAP), ersight.observe(session, hindsight=True)
    assert (observed.status == "neutralised").sum() > 20
    np.testing.assert_allclose(observed.groupby(LAP).net_mj.sum(), budgets.net_mj, atol=0.002)
    whole = (budgets.unseen == 0) & (budgets.index.get_level_values("lap") > 1)
    assert whole.mean() > 0.6
    np.testing.assert_allclose(nets_of_samples(session)[whole], budgets.net_mj[whole], atol=0.2)
    sheet = ersight.report(session)._content.sheet
    for name in ("spent_mj", "recovered_mj"):
        on_the_page = pd.DataFrame(
            sheet[name].reshape(4, -1, 3).sum(axis=2), sheet.numbers, sheet.laps
        ).stack()
        np.testing.assert_allclose(on_the_page.sort_index(), budgets[name], atol=0.001)


def test_the_motor_stops_charging_a_full_store_behind_a_safety_car():
    simulation = ersight.simulate(cars=4, laps=12, seed=1)
    for hindsight in (False, True):
        found = ersight.power(simulation.race, hindsight=hindsight).merge(simulation.sample_truth)
        full = found[found.soc_mj > 3.98]
        assert len(full) > 1000
        assert full.MotorKW.mean() == pytest.approx(full.motor_kw.mean(), abs=10)
