import json

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.laps.plan_tables import CAUTION
from ersight.analysis.laps.planning import Planner
from ersight.physics import interior_point
from tests.accounts import account
from tests.lone_laps import drive, write_laps
from tests.toy import toy_race

LAP = drive(deploy=4, clip=4, super_clip=2)
LATE = drive(deploy=2, clip=7)


@pytest.fixture
def folder(tmp_path):
    return write_laps(tmp_path / "qualifying", RUS=LAP, VER=LATE)


@pytest.fixture
def what_if(tmp_path):
    def write(content, name="what-if.json"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return write


def added(changes, lap=LAP, **options):
    return ersight.plan(lap, what_if=changes, **options)["what_if_seconds"].item()


def test_a_plan_keeps_the_net_and_the_corners_and_is_close_to_a_well_driven_lap():
    lap, trace = ersight.plan(LAP).iloc[0], ersight.plan_traces(LAP)
    assert lap["planned_net_mj"] == pytest.approx(ersight.energy(LAP)["net_mj"].item(), abs=0.005)
    assert abs(lap["planned_seconds"] - lap["lap_seconds"]) < 0.5
    corners = trace[~trace["flat_out"] & (trace["speed_kmh"] < 150)]
    assert corners["planned_kmh"].to_numpy() == pytest.approx(corners["speed_kmh"].to_numpy(), abs=1)
    assert len(corners) > 20
    # A flat-out run's first step is worth more than its last.
    edges = np.diff(trace["flat_out"].astype(int), prepend=0)
    prices = trace["seconds_per_mj"].to_numpy()
    assert (prices[np.flatnonzero(edges > 0) + 1] > prices[np.flatnonzero(edges < 0) - 1]).all()


def test_a_lap_that_spends_at_the_end_of_its_straights_is_further_from_its_plan():
    # Taking less than nothing is deploying.
    late = drive(deploy=0, clip=6, super_clip=3, taken_kw=-350)
    laps = ersight.plan([drive(deploy=3, clip=6), late])
    early_gap, late_gap = laps["planned_seconds"] - laps["lap_seconds"]
    assert late_gap < early_gap - 1


@pytest.mark.parametrize(
    ("changes", "sign"),
    [
        ({"harvest_mj_per_lap": 2}, 1),
        ({"motor_kw": 200}, 1),
        ({"store_mj": 0.5}, 1),
        ({"capped_m": [[0, 6000]]}, 1),
        ({"closed_wings": True}, 1),
        ({"mass_kg": 800}, 1),
        ({"ramp_kw_s": 1000}, -1),
        ({"engine_kw": 400}, -1),
        ({"drag_kg_per_m": 0.5}, -1),
        ({"air_kg_m3": 0.9}, -1),
        ({"mass_kg": 100}, -1),
    ],
    ids=str,
)
def test_a_tighter_rule_is_slower_and_a_better_car_quicker(changes, sign):
    assert sign * added(changes) > 0.02


def test_a_what_if_that_repeats_what_holds_changes_nothing():
    assert added({"engine_kw": 380, "drag_kg_per_m": 0.6, "closed_wings": False, "capped_m": None}) == 0
    assert added({"engine_kw": 400}, physics=ersight.Physics(engine_kw=400)) == 0


def test_a_what_if_leaves_the_real_lap_alone():
    real = ["distance_m", "flat_out", "speed_kmh", "motor_kw"]
    changed = ersight.plan_traces(LAP, what_if=ersight.Physics(engine_kw=450, motor_kw=100, mass_kg=700))
    pd.testing.assert_frame_equal(changed[real], ersight.plan_traces(LAP)[real])
    assert changed["planned_kw"].abs().max() == 100


@pytest.mark.parametrize("physics", [ersight.Physics(), ersight.Physics(engine_kw=360, drag_kg_per_m=0.66)])
def test_a_learnt_constant_moves_by_as_much_as_the_usual_one(physics):
    lap = account(drive(drag=0.8), physics)
    changes = {"engine_kw": physics.engine_kw + 20, "drag_kg_per_m": physics.drag_kg_per_m - 0.1}
    own, moved = (Planner(lap, some).plan(0).vehicle for some in ({}, changes))
    assert abs(own.drivetrain.engine_kw - physics.engine_kw) > 1
    assert abs(own.body.drag_kg_per_m - physics.drag_kg_per_m) > 0.005
    assert moved.drivetrain.engine_kw - own.drivetrain.engine_kw == pytest.approx(20)
    assert moved.body.drag_kg_per_m - own.body.drag_kg_per_m == pytest.approx(-0.1, rel=0.01)


def test_a_net_beyond_the_store_is_held_to_it_with_a_note():
    driven = [drive(deploy=12, clip=0, engine_kw=600).assign(Driver="RUS"), LATE.assign(Driver="VER")]
    # No drift of a real car's could bring this lap within the window.
    laps = ersight.plan(driven, physics=ersight.Physics(harvest_mj_per_lap=1))
    assert laps["net_mj"][0] > 4.5
    assert laps["planned_net_mj"].tolist() == pytest.approx([4, laps["net_mj"][1]], abs=0.005)
    assert "In 1 lap (RUS) the estimated net is more than the store holds" in laps.attrs["notes"][-1]


def test_energy_has_no_price_where_the_net_is_out_of_reach():
    saving, changes = drive(deploy=1, clip=6, super_clip=4), {"harvest_mj_per_lap": 0}
    laps = ersight.plan(saving, what_if=changes)
    assert laps["net_mj"].item() < -1
    assert laps["planned_net_mj"].item() == 0
    assert laps["seconds_per_mj"].isna().all()
    assert ersight.plan_traces(saving, what_if=changes)["seconds_per_mj"].isna().all()
    assert "no plan can recover as much" in laps.attrs["notes"][-1]


def test_a_lap_without_a_budget_has_a_row_and_no_plan(run, tmp_path):
    folder = write_laps(tmp_path / "laps", RUS=LAP, VER=LATE, NOR=LAP[:120])
    laps = ersight.plan(folder, what_if={"engine_kw": 400}).set_index("driver")
    assert laps.index[laps["planned_seconds"].isna()].tolist() == ["NOR"]
    assert laps.index[laps["what_if_seconds"].isna()].tolist() == ["NOR"]
    assert set(ersight.plan_traces(folder)["driver"]) == {"RUS", "VER"}
    assert "No plan for 1 lap." in run("plan", folder)[1]


def test_an_unsettled_plan_is_never_shown(monkeypatch, run, folder, tmp_path):
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 5)
    status, output, errors = run("plan", folder, "--out", tmp_path / "plan.csv")
    assert status == 0
    assert "no plans" in output
    assert "In 2 laps (RUS, VER) the solver did not settle" in errors
    assert pd.read_csv(tmp_path / "plan.csv")[["planned_seconds", "seconds_per_mj"]].isna().all(axis=None)
    assert list(ersight.lap_figures(folder, "RUS")) == ["traces", "budgets", "map RUS"]
    with pytest.raises(ersight.InputError, match="No lap has a plan"):
        ersight.plan_traces(folder)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("changes", [{"rolling_resistance": 5}, {"drag_kg_per_m": 1e300}], ids=str)
def test_a_car_that_cannot_get_round_has_no_plan(changes):
    assert np.isnan(added(changes))


def test_a_race_is_planned_lap_by_lap(tmp_path):
    reports = []
    laps = ersight.plan(toy_race(laps=3, hz=1).write(tmp_path), progress=lambda *step: reports.append(step))
    assert laps.dropna(subset="planned_seconds").groupby("driver_number")["lap"].max().tolist() == [3, 3]
    assert [done for _, done, _ in reports] == list(range(laps["planned_seconds"].count()))


def test_the_command_writes_both_tables_and_gives_the_caution(run, folder, tmp_path):
    status, output, _ = run("plan", folder, "--out", tmp_path / "a.csv", "--traces", tmp_path / "b.csv")
    laps, traces = pd.read_csv(tmp_path / "a.csv"), pd.read_csv(tmp_path / "b.csv")
    assert status == 0
    assert " ".join(laps.columns[:5]) == "driver lap lap_seconds planned_seconds seconds_per_mj"
    assert " ".join(traces.columns[:8]) == (
        "driver lap distance_m flat_out speed_kmh planned_kmh motor_kw planned_kw"
    )
    assert traces.groupby("driver").size().to_dict() == {"RUS": 180, "VER": 180}
    assert f"{abs((laps['planned_seconds'] - laps['lap_seconds']).median()):.2f} s" in output
    assert CAUTION in output


def test_the_command_says_what_a_what_if_changes_and_what_that_does(run, folder, what_if, tmp_path):
    changes, car = what_if({"engine_kw": 410, "boost_kw": 100}), what_if({"engine_kw": 390}, "car.json")
    _, output, errors = run(
        "plan", folder, "--what-if", changes, "--physics", car, "--out", tmp_path / "a.csv"
    )
    gained = (
        ersight.plan(folder, physics=car)["planned_seconds"]
        - pd.read_csv(tmp_path / "a.csv")["planned_seconds"]
    )
    assert "engine_kw from 390 to 410" in output
    assert f"It makes the median plan {gained.median():.2f} s quicker." in output
    assert "No plan depends on boost_kw." in errors


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ('{"engine_kw": 400,}', "a comma before"),
        ([400], "one object"),
        ({"engine": 400}, "Did you mean 'engine_kw'"),
        ({"engine_kw": "400"}, "must be a positive number"),
        ({"store_mj": 0}, "must be a positive number"),
        ('{"mass_kg": NaN}', "must be a positive number"),
    ],
    ids=str,
)
def test_a_bad_what_if_is_named_with_its_fault(run, folder, what_if, content, cause):
    status, _, errors = run("plan", folder, "--what-if", what_if(content))
    assert status == 2
    assert "what-if.json" in errors
    assert cause in errors


def test_a_what_if_cannot_leave_a_car_without_an_engine():
    with pytest.raises(ersight.InputError, match="would have none"):
        ersight.plan(drive().assign(Driver="ALO"), what_if={"engine_kw": 0.01})


@pytest.mark.parametrize("flag", ["--out", "--traces"])
def test_no_input_is_overwritten(run, folder, what_if, flag):
    lap, changes = next(folder.iterdir()), what_if({"engine_kw": 400}, "what-if.csv")
    for path in (lap, changes):
        before = path.read_bytes()
        status, _, errors = run("plan", folder, "--what-if", changes, flag, path)
        assert (status, path.read_bytes()) == (2, before)
        assert "is part of the input" in errors


def test_the_two_outputs_must_differ_and_may_lie_beside_the_laps(folder):
    with pytest.raises(ersight.InputError, match="Give two files"):
        ersight.plan(folder, out=folder / "a.csv", traces=folder / ".." / folder.name / "a.csv")
    first, again = (ersight.plan(folder, out=folder / "a.csv", traces=folder / "b.csv") for _ in range(2))
    pd.testing.assert_frame_equal(first, again)


def test_names_stay_text(run, tmp_path):
    name = "=[red]\x1b[2J"
    LAP.assign(Driver=name).to_csv(tmp_path / "lap.csv")
    outputs = tmp_path / "a.csv", tmp_path / "b.csv"
    _, output, _ = run("plan", tmp_path / "lap.csv", "--out", outputs[0], "--traces", outputs[1])
    assert "=[red]" in output
    assert "\x1b" not in output
    assert [pd.read_csv(path)["driver"][0][:7] for path in outputs] == ["'=[red]"] * 2


def test_no_file_is_replaced_unless_both_can_be(tmp_path):
    (tmp_path / "traces.csv").write_text("mine")
    (tmp_path / "file").touch()
    with pytest.raises(ersight.InputError, match="cannot be written"):
        ersight.plan(drive(), traces=tmp_path / "traces.csv", out=tmp_path / "file" / "laps.csv")
    assert (tmp_path / "traces.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "what_if",
    [5, [400], b"x", {"engine_kw": "400"}, {"engine_kw": 10**5000}, {"capped_m": [[0, 10**5000]]}],
    ids=type,
)
def test_a_what_if_that_is_no_constants_is_a_mistake_with_a_message(what_if):
    with pytest.raises(ersight.InputError, match="constant"):
        ersight.plan(drive(), what_if=what_if)


def test_a_what_if_on_alike_cars_says_that_it_changes_nothing():
    assert (
        "No plan depends on alike_cars." in ersight.plan(drive(), what_if={"alike_cars": True}).attrs["notes"]
    )
