import base64
import gzip
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

import ersight
from ersight.analysis.race.content import analyse
from ersight.api.advise import advise
from ersight.api.report import report
from ersight.errors import InputError
from ersight.pages.race.charge import truth_view
from ersight.pages.race.duel import telling_duel
from ersight.pages.race.lap import MISSING_MOTOR
from ersight.policy.store import load_policy
from tests.inference.test_beliefs import cut


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(laps=12, cars=5, seed=1)


@pytest.fixture(scope="module")
def race(simulation):
    return simulation.race


@pytest.fixture(scope="module")
def written(race, tmp_path_factory):
    return write(race, tmp_path_factory.mktemp("page"))


def write(source, folder, **options):
    path = folder / "page.html"
    return report(source, out=path, **options), path.read_text(encoding="utf-8")


def unpack(page, name):
    return json.loads(gzip.decompress(base64.b64decode(re.search(f'id="pack-{name}">(.*?)<', page)[1])))


def prose(source, tmp_path, **options):
    found, page = write(source, tmp_path, **options)
    return found, re.search("(?s)<main>.*</main>", page)[0]


def trace(figure, name, axis="y"):
    return next(one for one in figure.data if one.name == name and (one.yaxis or "y") == axis)


def two_cars(gaps, status=None):
    """Return a table in which BBB crosses each line so many seconds after AAA."""
    step = np.arange(len(gaps))
    shared = {"lap": step // 3 + 1, "sector": step % 3 + 1, "dt_sector": 0.0}
    first = {"driver": "AAA", "driver_number": 1, "time": 30.0 * step + 30, "status": "clean"}
    second = {"driver": "BBB", "driver_number": 2, "time": first["time"] + gaps, "status": status or "clean"}
    return pd.concat([pd.DataFrame(shared | first), pd.DataFrame(shared | second)], ignore_index=True)


def test_the_page_and_the_notebook_have_the_same_figures(written):
    found, page = written
    winner = found.overview().layout.yaxis.ticktext[0].strip()
    car, seen = unpack(page, "car-0"), found.passes["gain_s"].idxmax()
    pairs = [
        (unpack(page, "overview"), found.overview()),
        (unpack(page, "charge"), found.charge()),
        (unpack(page, "teams"), found.teams()),
        ({"figure": car["laps"]["4"]["inset"]}, found.track_map(winner, 4)),
        (car["race"], found.driver(winner.lower())),
        (car["laps"]["4"], found.lap(winner, 4)),
        (unpack(page, "duels")[0], found.duel(1)),
        (unpack(page, "passes")[seen - 1], found.pass_figure(seen)),
        ({"figure": unpack(page, "passes")[seen - 1]["inset"]}, found.pass_map(seen)),
    ]
    for view, figure in pairs:
        assert go.Figure(view["figure"]).to_json() == figure.to_json()


def test_the_figures_show_what_infer_believes(race, written):
    beliefs = ersight.infer(race, hindsight=True)
    heatmap = written[0].overview()
    names = [name.strip() for name in heatmap.layout.yaxis.ticktext]
    finish = race.laps.groupby("Driver").last().sort_values(["LapNumber", "Time"], ascending=[False, True])
    assert names == list(finish.index)
    for name, shades in zip(names, heatmap.data[0].z, strict=True):
        own = beliefs[beliefs["driver"] == name]
        seen = own["observed"].to_numpy()
        modes = own.loc[seen, ["p_high", "p_medium", "p_harvest", "p_derate"]].to_numpy()
        shades = np.array(shades, dtype=float)[: len(own)]
        assert (shades[seen].astype(int) == modes.argmax(axis=1)).all()
        assert np.isnan(shades[~seen & (own["status"] != "neutralised")]).all()
        assert trace(written[0].driver(name), "Harvest").y == pytest.approx(modes[:, 2], abs=1e-3)


def test_the_motor_is_marked_missing_where_the_model_saw_starved_seconds(race, written):
    starved = ersight.observe(race, hindsight=True).groupby(["driver", "lap"])["ledger_starved_seconds"]
    starved = starved.sum(min_count=3).dropna()
    assert starved.max() > starved.min() == 0
    for lap, shaded in ((starved.idxmax(), True), (starved.idxmin(), False)):
        assert any(one.name == MISSING_MOTOR for one in written[0].lap(*lap).data) == shaded


@pytest.mark.parametrize("hindsight", [True, False])
def test_every_view_shows_the_charge_that_infer_believes(race, written, tmp_path, hindsight):
    found, page = written if hindsight else write(race, tmp_path, hindsight=False)
    assert found.basis in page
    assert found.basis.startswith("With hindsight" if hindsight else "Without hindsight")
    assert ("hindsight" in found.charge().layout.title.subtitle.text) == hindsight
    name = found.duels["defender"][1]
    own = ersight.infer(race, hindsight=hindsight).query("driver == @name")
    row = [tick.strip() for tick in found.charge().layout.yaxis.ticktext].index(name)
    cells = np.fmax(*(np.array(one.z[row], dtype=float) for one in found.charge().data[:2]))
    assert cells == pytest.approx(own.groupby("lap")["charge_mj"].mean().to_numpy(), abs=0.006)
    band = trace(found.driver(name), "", "y4").y
    assert band == pytest.approx([*own["charge_high"], *own["charge_low"][::-1]], abs=0.006)

    ended = own.query("lap == 4").iloc[-1]
    assert trace(found.lap(name, 4), "Charge", "y4").y[-1] == pytest.approx(ended["charge_mj"], abs=0.006)
    marks = next(car["gauge"]["marks"] for car in unpack(page, "tower")["4"] if car["driver"] == name)
    then = ersight.infer(race).loc[ended.name]
    assert list(marks.values()) == [round(25 * then[f"charge_{part}"]) for part in ("low", "mj", "high")]

    line = next(one for one in found.duel(1).data if one.yaxis == "y5" and one.name.startswith(name))
    steps = np.rint(3 * (np.array(line.x) - 0.5)).astype(int) - 1
    drawn = np.array(line.y, dtype=float)
    assert np.nanmax(np.abs(drawn - own["charge_mj"].to_numpy()[steps])) < 0.006


def test_cutting_a_race_short_changes_the_charge_but_no_advice_and_no_replay(race, written, tmp_path):
    laps = 8
    time = race.laps.query("LapNumber == @laps")["Time"].max() + 1
    (whole, whole_page), (short, short_page) = written, write(cut(race, time), tmp_path)
    assert "whole of the finished race" in whole_page
    assert f"up to lap {laps} of 12" in short_page
    assert not re.search(
        "finished race|finishing order", short.basis + unpack(short_page, "charge")["caption"]
    )

    towers = [list(unpack(page, "tower").values())[:laps] for page in (whole_page, short_page)]
    assert towers[0] == towers[1]
    later, earlier = (
        {
            (where, car): (action, why)
            for duel in unpack(page, "duels")
            for where, car, _, action, _, why in duel["table"][1:]
        }
        for page in (whole_page, short_page)
    )
    ended = [key for key in earlier if int(key[0].split()[1].strip(",")) <= laps]
    assert len(ended) > 10
    assert [later[key] for key in ended] == [earlier[key] for key in ended]
    for name in ("order", "reason", "trap"):
        first, second = (
            one._content.sheet[name][np.argsort(one._content.sheet.numbers), : 3 * laps]
            for one in (whole, short)
        )
        assert first.tolist() == second.tolist()

    name = race.laps["Driver"].iloc[0]
    first, second = (
        np.array(trace(one.driver(name), "Estimate", "y4").y[: 3 * laps], float) for one in (whole, short)
    )
    assert np.nanmax(np.abs(first - second)) > 0.05


def test_a_table_is_smoothed_without_a_warning_and_says_what_it_knew(race, tmp_path, caplog):
    table = ersight.observe(race)
    caplog.clear()
    found = report(table)
    assert not caplog.records
    assert "as measured at the time" in found.basis
    pd.testing.assert_frame_equal(found._content.beliefs, ersight.infer(table, smooth=True))
    found, page = prose(ersight.observe(race, hindsight=True), tmp_path)
    assert "even the replay and the advice have some" in page
    assert "known at the time" not in found.basis


def test_a_duel_and_the_teams_compare_cars_by_their_difference(race, written):
    found, page = written
    beliefs = ersight.infer(race, hindsight=True)
    attacker, defender = (
        beliefs.loc[beliefs["driver"] == found.duels[role][1], "charge_mj"].to_numpy()
        for role in ("attacker", "defender")
    )
    line = trace(found.duel(1), "Difference", "y6")
    steps = np.rint(3 * (np.array(line.x) - 0.5)).astype(int) - 1
    assert np.nanmax(np.abs(np.array(line.y, dtype=float) - attacker[steps] + defender[steps])) < 0.006
    assert unpack(page, "teams")["table"][0][1] == "Had more charge"


def test_a_car_without_car_data_looks_different(race):
    car = race.car_data["DriverNumber"].iloc[0]
    found = report(replace(race, car_data=race.car_data[race.car_data["DriverNumber"] != car]))
    coloured, grey = found.charge().data[:2]
    (row,) = [k for k, name in enumerate(found.charge().layout.yaxis.ticktext) if "*" in name]
    assert set(coloured.z[row]) == {None}
    assert None not in grey.z[row]
    assert [one.line.dash for one in found.driver(car).data if one.name.startswith("Estimate")] == ["dot"]


def test_tyres_wear_through_a_stint(race, written):
    car = race.laps["DriverNumber"].iloc[0]
    age = ersight.observe(race).query("driver_number == @car")["tyre_age"]
    assert np.corrcoef(trace(written[0].driver(car), "Tyre wear", "y3").y, age)[0, 1] > 0.5


def test_the_leader_has_no_gap_to_the_last_car(tmp_path):
    report(two_cars([0.5] * 9), out=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    tables = [unpack(page, f"car-{car}")["laps"]["2"]["table"] for car in (0, 1)]
    assert [row[1] for table in tables for row in table if row[0] == "Car ahead"] == ["Leading", "AAA 0.5 s"]


def test_the_first_duel_is_one_that_was_observed():
    table = two_cars([0.5] * 9 + [5.0] * 9 + [0.5] * 9)
    table.loc[table["lap"] <= 3, "dt_sector"] = np.nan
    content = report(table)._content
    assert (len(content.fights), telling_duel(content.sheet, content.fights)) == (2, 1)


def test_the_truth_is_drawn_for_the_car_that_it_names(simulation):
    sheet = analyse(
        ersight.load(simulation.race), ersight.load_model(), load_policy(), simulation.truth
    ).sheet
    figure = go.Figure(truth_view(sheet).figure)
    (car,) = [
        car for car, name in zip(sheet.numbers, sheet.names, strict=True) if name in figure.layout.title.text
    ]
    true = simulation.truth.loc[simulation.truth["driver_number"] == car, "soc_mj"]
    assert trace(figure, "True charge").y == pytest.approx(true.to_numpy(), abs=1e-3)


def test_a_duel_shows_what_advise_says(race, written):
    found, page = written
    advice = advise(race).set_index(["driver", "lap", "sector"])
    for where, behind, _, action, _, reason in unpack(page, "duels")[0]["table"][1:]:
        row = advice.loc[(behind, *map(int, re.findall(r"\d+", where)))]
        assert (action.lower(), reason) == (row["order"], row["reason"].replace("high", "spending"))
    assert len(found.duels) == len(unpack(page, "duels"))


def test_a_fight_with_a_pass():
    gaps = [3, 2, 1.5, 0.8, 0.6, 0.3, -0.2, -0.7, -1.4, -2, -3, -4]
    assert report(two_cars(gaps)).duels.drop(columns="traps").to_dict("records") == [
        {"attacker": "BBB", "defender": "AAA", "position": 1, "first_lap": 2, "last_lap": 3}
        | {"closest_seconds": 0.2, "passes": 1, "ahead_at_end": "BBB", "ending": "the gap opened"}
    ]


@pytest.mark.parametrize(
    ("later", "ending"),
    [("pit", "BBB pitted"), ("neutralised", "the race was neutralised"), ("clean", "the race ended")],
)
def test_how_a_fight_ends(later, ending):
    duels = report(two_cars([0.5] * 9, ["clean"] * 6 + [later] * 3)).duels
    assert duels[["passes", "ahead_at_end", "ending"]].to_numpy().tolist() == [[0, "AAA", ending]]


@pytest.mark.parametrize("gaps", [[0.5] * 3 + [2] * 6, [90.5] * 12], ids=["brief", "lapped"])
def test_what_is_no_fight(gaps, tmp_path):
    found, page = prose(two_cars(gaps), tmp_path)
    assert found.duels.empty
    assert "no such fight" in page
    with pytest.raises(InputError, match="has none"):
        found.duel(1)


def test_the_tower_follows_passes_and_retirements(tmp_path):
    table = two_cars([0.5] * 3 + [-2.0] * 6)
    report(table[(table["driver"] == "AAA") | (table["lap"] < 3)], out=tmp_path / "page.html")
    laps = unpack((tmp_path / "page.html").read_text(encoding="utf-8"), "tower")
    assert [[(car["driver"], car["gap"]) for car in cars] for cars in laps.values()] == [
        [("AAA", "Leader"), ("BBB", "+0.5")],
        [("BBB", "Leader"), ("AAA", "+2.0")],
        [("AAA", "Leader"), ("BBB", "Out")],
    ]


def test_the_page_says_what_is_missing(race, written, tmp_path):
    one_car = race.car_data[race.car_data["DriverNumber"] == race.car_data["DriverNumber"].iloc[0]]
    bare = ersight.observe(race)[["driver_number", "lap", "sector", "dv_trap"]]
    assert 'id="cautions"' not in written[1]
    for source, options, said in [
        (replace(race, car_data=race.car_data[:0]), {}, "No car has usable car data"),
        (replace(race, car_data=one_car), {}, "Only 1 of 5 cars has usable car data"),
        (ersight.observe(race), {"model": "paper"}, "confidently wrong"),
        (replace(race, event=replace(race.event, session="Qualifying")), {}, "the model assumes a race"),
        (replace(race, event=replace(race.event, year=2025)), {}, "The charge means nothing"),
        (replace(race, laps=race.laps.assign(Compound="INTERMEDIATE")), {}, "The track was wet"),
        (bare, {}, "running order is unknown"),
        (bare[:1], {}, "No sector could be observed"),
    ]:
        found, page = prose(source, tmp_path, **options)
        assert said in page
        assert found.overview().data
        assert found.lap(bare["driver_number"].iloc[0], 1).data


def test_mistakes(race, written, tmp_path):
    driver = race.laps["Driver"].iloc[0]
    long = pd.DataFrame({"driver_number": range(1, 31), "lap": [1] * 29 + [400], "sector": 1, "dv_trap": 0})
    for mistake, message in [
        (lambda: written[0].driver("nobody"), "Unknown driver"),
        (lambda: written[0].lap(driver, 99), "no lap 99"),
        (lambda: report(two_cars([0.5] * 9)).track_map("AAA", 1), "has no map"),
        (lambda: report(two_cars([0.5] * 9), model="field").charge(), "has no charge"),
        (lambda: written[0].duel(0), "no duel 0"),
        (lambda: report(race, out=tmp_path / "page.csv"), r"must end in \.html"),
        (lambda: report(long, out=tmp_path / "page.html"), "one race at a time"),
    ]:
        with pytest.raises(InputError, match=message):
            mistake()
    assert not list(tmp_path.iterdir())


def test_the_command(run, tmp_path):
    two_cars([0.5] * 9).to_csv(tmp_path / "table.csv", index=False)
    for flags, said in [([], "With hindsight"), (["--no-hindsight"], "Without hindsight")]:
        _, output, _ = run("report", tmp_path / "table.csv", "--out", tmp_path / "page.html", *flags)
        assert output.startswith(said)
        assert f"Wrote {tmp_path / 'page.html'}" in output


def test_a_real_race_is_under_10_mb(real_data, tmp_path):
    report(real_data / "races" / "2026-australia", out=tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 10e6


def test_a_gap_of_inf_within_a_fight_is_a_break_in_its_line(tmp_path):
    table = two_cars([0.5] * 9).drop(columns="time")
    table.loc[9:, "car_ahead"], table.loc[9:, "gap_ahead"] = 1, [0.5] * 4 + [np.inf] + [0.5] * 4
    found = report(table, out=tmp_path / "race.html")
    assert trace(found.duel(1), "Gap").y == (0.5,) * 4 + (None,) + (0.5,) * 4
