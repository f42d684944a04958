from functools import partial

import numpy as np
import pandas as pd
import pytest

from ersight.api.advise import advise as any_advice
from ersight.api.observe import observe
from ersight.errors import InputError
from ersight.model.store import load_model
from ersight.model.synthetic import synthetic_races
from ersight.policy.advice.advise import advise_sectors
from ersight.policy.advice.reasons import Call, reason
from ersight.policy.advice.rivals import Duels, duels_of
from ersight.policy.duel.rules import BURN
from ersight.policy.store import policy_for
from tests.policy.races import pack
from tests.toy import toy_race

VALUES = ["q_burn", "q_harvest"]
advise = partial(any_advice, model="field")
either_model = pytest.mark.parametrize("model", ["battery", "field"])


def own(mode, **columns):
    return pd.DataFrame(
        {"lap": np.arange(18) // 3 + 1, "sector": np.arange(18) % 3 + 1, "mode": mode, **columns}
    )


def test_the_rival_is_the_car_ahead_on_the_road():
    assert advise(pack(), "CCC").rival.tolist() == ["BBB"] * 12 + ["AAA"] * 6
    leader = advise(pack(), "AAA")
    assert leader.rival.tolist() == [""] * 3 + ["CCC"] * 9 + ["BBB"] * 6
    assert np.isfinite(leader[VALUES]).all(axis=None)


def test_it_attacks_a_derating_car_and_not_a_trap():
    weak, trap = (advise(pack(mode), "BBB", own_state=own("medium"))[3:12] for mode in ("derate", "harvest"))
    assert (weak.action == "burn").all()
    assert weak.reason.str.contains("Attack: rival 0.3 s ahead, derating").all()
    assert not weak.trap.any()
    assert (trap.action == "harvest").all()
    assert trap.trap.all()
    assert trap.reason.str.contains("possible trap").all()


def test_drivers_are_named_in_any_way():
    everyone = advise(pack())
    for driver in ("bbb", 2, "2", " 02", ["BBB", 2], {"BBB"}, np.array([2]), pd.Series(["bbb"])):
        pd.testing.assert_frame_equal(
            advise(pack(), driver), everyone[18:36].reset_index(drop=True), atol=2e-4
        )
    with pytest.raises(InputError, match=r"Choose from: AAA, BBB, CCC\. Did you mean 'BBB'"):
        advise(pack(), "BB")


@pytest.mark.parametrize("seconds", [100.1, 180.0, 400.0])
@either_model
def test_later_sectors_change_no_advice(seconds, model):
    table = pack()
    table["deployed_mj"] = np.random.default_rng(0).normal(0, 0.4, len(table))
    # A lapped car's sectors come later than the leaders' of the same number.
    table.loc[table.driver == "CCC", "time"] += 85.5 - 5 + 4
    whole = advise(table, model=model)
    assert ((whole.rival == "CCC") & (whole.gap_ahead < 1)).any() == (model == "field")
    expected = whole[whole.time <= seconds].reset_index(drop=True)
    pd.testing.assert_frame_equal(advise(table[table.time <= seconds], model=model), expected, atol=2e-4)


def test_one_sector_can_be_advised_from_plain_arrays():
    table = observe(pack("derate"))
    duels = duels_of(table, load_model("field"))
    belief, fight = duels.own_belief, duels.fight.take([21])
    columns = {"lap": 2, "sector": 1, "gap_ahead": 0.3, "gap_behind": 4.7}
    columns = {name: np.array([value]) for name, value in columns.items()}
    one = advise_sectors(
        policy_for(None, load_model("field")),
        Duels(columns, belief[[21]], belief[[3]], np.array([False]), np.array([0.3]), fight),
    )
    row = advise(table, "BBB").iloc[3]
    assert [one[name][0] for name in VALUES] == pytest.approx(row[VALUES].tolist(), abs=2e-4)
    assert one["reason"][0] == row.reason


def test_closing_is_measured_against_the_same_car():
    table = observe(pack())
    before = duels_of(table, load_model()).previous_gap_seconds[36:]
    np.testing.assert_allclose(before[[0, 11, 12, 13]], [np.nan, 4.7, np.nan, 5])


@either_model
def test_nobody_attacks_under_a_safety_car(model):
    advice = advise(pack("derate").assign(status="neutralised"), "BBB", model=model)
    assert set(advice.action) == {"harvest"}
    assert advice.reason.str.contains("neutralised").all()


def test_a_table_without_times_has_no_rival(caplog):
    advice = advise(synthetic_races(1, cars=1, laps=2), 1, model="paper")
    assert advice.rival.tolist() == [""] * 6
    assert "advice is for clear air" in caplog.text
    assert "trained on the field preset" in caplog.text


def test_a_timing_only_race_and_its_table_agree(tmp_path):
    folder = toy_race(laps=5).write(tmp_path / "race")
    (folder / "car_data.csv").unlink()
    observe(folder, out=tmp_path / "table.csv")
    advice = any_advice(folder, "D02")
    assert "D01" in set(advice.rival)
    pd.testing.assert_frame_equal(any_advice(tmp_path / "table.csv", 2), advice)


def test_a_known_own_state_replaces_the_belief(tmp_path, caplog):
    table = pack("derate")
    guessed, high = advise(table, "BBB"), advise(table, "BBB", own_state=own("high", override="available"))
    (tmp_path / "own.csv").write_text("Lap;Sector;Mode;Override\n2;1;L_derate;spent\n2;2;H;1\n")
    told = advise(table, "BBB", own_state=tmp_path / "own.csv")
    assert "own derating (100%)" in told.reason[3]
    assert told.q_burn[3] < guessed.q_burn[3] < high.q_burn[3]
    assert told.q_burn[4] == pytest.approx(high.q_burn[4], abs=2e-4)
    pd.testing.assert_frame_equal(told[5:], guessed[5:])
    assert "no mode for 16 of 18 sectors" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lap,sector,mode\n1,1,full\n", "line 2: mode is 'full', but should be one of high, medium"),
        ("lap,sector,mode,override\n1,1,high,2\n", "line 2: override is '2'"),
        ("lap,sector\n1,1\n", "has no column mode"),
        ("lap,sector,mode\n1,1,high\n1,1,derate\n", "line 3: an earlier line"),
        ("driver_number,lap,sector,mode\n1,1,1,high\n", "no mode for any sector"),
        ("driver_number,lap,sector,mode\n,1,1,high\n", "line 2: driver_number is empty"),
    ],
)
def test_a_bad_own_state_file_is_explained(tmp_path, text, words):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(InputError, match=f"own.csv.*{words}"):
        advise(pack(), "BBB", own_state=tmp_path / "own.csv")


def test_an_own_state_goes_only_to_its_driver():
    told = advise(pack(), own_state=own("derate", driver="bbb"))
    assert (
        told.reason.str.contains("own derating (100%)", regex=False).tolist()
        == (told.driver == "BBB").tolist()
    )
    with pytest.raises(InputError, match="no column driver_number"):
        advise(pack(), own_state=own("high"))


def test_a_car_far_up_the_road_is_nobody_to_close_in_on():
    medium = np.array([0.0, 1.0, 0.0, 0.0])
    far, near = (
        reason(Call(BURN, False, np.nan), gap, 5.0, medium, medium, False, False) for gap in (80.0, 3.0)
    )
    assert far == "Push: clear air; own medium (100%)"
    assert near.startswith("Close in: rival 3.0 s ahead")
