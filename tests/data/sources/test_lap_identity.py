import json

import pandas as pd
import pytest

import ersight
from ersight import InputError
from ersight.data.sources.lone.reading import read_laps
from tests.lone_laps import drive, write_laps

LAP = drive()
UNDATED, SECONDS = LAP.drop(columns="Date"), LAP.Time.dt.total_seconds()
RUSSELL = ("RUS", 63, "Mercedes")


def saved(lap, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    lap.to_csv(path, index=False)
    return path


def who(lap):
    return lap.driver, lap.driver_number, lap.team


def said(lone):
    return " ".join(lone.notes)


def archived(folder, number):
    """Write a lap as the TracingInsights archive holds it, and return its file."""
    channels = LAP[["Speed", "Throttle", "Brake", "X", "Y"]].astype(float).rename(columns=str.lower)
    key = f"2026-Japanese Grand Prix-Qualifying-RUS-{number}"
    folder.mkdir(exist_ok=True)
    file = folder / f"{number}_tel.json"
    file.write_text(json.dumps({"tel": channels.assign(time=SECONDS).to_dict("list") | {"dataKey": key}}))
    return file


@pytest.mark.parametrize(
    "column",
    [
        {"Abbreviation": "RUS"},
        {"driver_code": "rus"},
        {"name_acronym": "RUS"},
        {"Driver": "George Russell"},
        {"LastName": "RUSSELL"},
        {"Driver": 63.0},
        {"DriverNumber": 63.0},
        {"car_number": 63},
    ],
    ids=str,
)
def test_a_column_names_the_driver_whatever_the_file_is_called(column, tmp_path):
    lone = read_laps(saved(LAP.assign(**column), tmp_path / "NOR.csv"))
    assert who(lone.laps[0]) == RUSSELL
    assert "guess" not in said(lone)


@pytest.mark.parametrize("column", ["Abbreviation", "driver_code"])
def test_a_column_keeps_two_drivers_apart(column):
    laps = read_laps(pd.concat(LAP.assign(**{column: driver}) for driver in ("RUS", "HAM"))).laps
    assert list(map(who, laps)) == [RUSSELL, ("HAM", 44, "Ferrari")]


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("russell_pole.csv", "RUS"),
        ("GeorgeRussell2026.csv", "RUS"),
        ("Hülkenberg.csv", "HUL"),
        ("RUS/lap.csv", "RUS"),
        ("Russell/telemetry.csv", "RUS"),
        ("Russell/NOR.csv", "NOR"),
    ],
)
def test_a_surname_or_a_folder_names_the_driver(name, driver, tmp_path):
    assert read_laps(saved(LAP, tmp_path / name)).laps[0].driver == driver


def test_files_of_one_name_in_two_folders_are_two_drivers(tmp_path):
    for folder in ("mine", "theirs"):
        saved(LAP, tmp_path / folder / "telemetry.csv")
    assert len({lap.driver_number for lap in read_laps(tmp_path).laps}) == 2


@pytest.mark.parametrize(
    ("name", "year", "team"),
    [("2024_HAM.csv", 2024, ""), ("2025/laps/HAM.csv", 2025, ""), ("2026/HAM.csv", 2026, "Ferrari")],
)
def test_without_a_date_a_name_gives_the_season(name, year, team, tmp_path):
    lone = read_laps(saved(UNDATED, tmp_path / name))
    assert (lone.event.year, lone.laps[0].driver, lone.laps[0].team) == (year, "HAM", team)
    assert f"the season is taken to be {year}" in said(lone)


def test_a_date_outranks_a_year_in_a_name(tmp_path):
    lone = read_laps(saved(LAP, tmp_path / "2024_RUS.csv"))
    assert (lone.event.year, who(lone.laps[0])) == (2026, RUSSELL)


@pytest.mark.parametrize(
    ("date", "column", "expected"),
    [
        ("2026-03-28", {"Driver": "LAW"}, ("LAW", "Racing Bulls")),
        ("2026-09-05", {"Driver": "LAW"}, ("LAW", "Red Bull Racing")),
        ("2026-03-28", {"DriverNumber": 1}, ("NOR", "McLaren")),
        ("2024-04-06", {"DriverNumber": 1}, ("1", "")),
        ("2024-04-06", {"Driver": "HAM", "Team": "Mercedes"}, ("HAM", "Mercedes")),
    ],
)
def test_the_line_up_follows_the_date(date, column, expected):
    (lap,) = read_laps(LAP.assign(Date=date, **column)).laps
    assert (lap.driver, lap.team) == expected


@pytest.mark.parametrize(
    ("name", "guess"),
    [
        ("best.csv", "'best' is a guess from a file's name"),
        ("RUS.csv", "Nothing tells the season, so the teams and numbers are those of 2026"),
        ("LAW.csv", "LAW drove for two teams"),
        ("suzuka/RUS.csv", "By their names the laps are from Suzuka"),
        ("RUS_qualifying.csv", "By their names the laps are from Qualifying"),
    ],
)
def test_a_guess_is_said(name, guess, tmp_path):
    assert guess in said(read_laps(saved(UNDATED, tmp_path / "a" / "b" / name)))


def test_notes_name_drivers_and_the_lap_where_a_driver_has_several():
    cars = [(77.0, 3, LAP[:300]), (63.0, 4, LAP[:300]), (63.0, 5, LAP)]
    notes = said(read_laps(pd.concat(lap.assign(DriverNumber=car, LapNumber=k) for car, k, lap in cars)))
    assert "no budget for laps by BOT, RUS (lap 4):" in notes
    assert "77" not in notes


@pytest.mark.parametrize(
    ("hour", "session", "title"), [(3, "Sprint", "2026 Shanghai Sprint"), (7, "Qualifying", "2026 Shanghai")]
)
def test_a_sprint_s_title_says_so(hour, session, title):
    attrs = ersight.energy(drive(date=f"2026-03-14 0{hour}:10", lap_m=5400)).attrs
    assert (attrs["session"], attrs["title"]) == (session, title)


def test_a_tracinginsights_lap_is_read_under_any_name(tmp_path):
    budgets = ersight.energy(archived(tmp_path, 7).rename(tmp_path / "download.json"))
    assert (budgets.driver[0], budgets.lap[0], budgets.team[0]) == ("RUS", 7, "Mercedes")
    assert (budgets.attrs["title"], budgets.attrs["session"]) == ("2026 Japanese Grand Prix", "Qualifying")
    plain = ersight.energy(LAP.assign(LapNumber=7, Driver="RUS"))
    assert budgets.net_mj[0] == pytest.approx(plain.net_mj[0], abs=0.02)


def test_one_driver_s_tracinginsights_folder_is_read_with_its_deleted_laps(tmp_path):
    for number in (2, 5):
        archived(tmp_path / "RUS", number)
    timing = {"lap": [2, 5], "time": [SECONDS.max()] * 2, "del": [False, True]}
    (tmp_path / "RUS" / "laptimes.json").write_text(json.dumps(timing))
    budgets = ersight.energy(tmp_path / "RUS").dropna(subset="net_mj")
    assert budgets[["driver", "lap", "status"]].to_numpy().tolist() == [
        ["RUS", 2, "clean"],
        ["RUS", 5, "deleted"],
    ]


@pytest.mark.parametrize("clock", ["time_s", "Time (s)", "session_time_s", "elapsed"])
def test_a_clock_may_have_another_name(clock, tmp_path):
    lap = UNDATED.drop(columns=["Time", "SessionTime"]).assign(**{clock: SECONDS})
    (found,) = read_laps(saved(lap, tmp_path / "RUS.csv")).laps
    assert (found.start, found.end, found.fault) == (0, SECONDS.max(), "")


@pytest.mark.parametrize("part", ["", "RUS_fastest_lap_telemetry.csv"], ids=["folder", "file"])
def test_report_on_lone_laps_points_to_energy(part, run, tmp_path):
    status, _, errors = run(
        "report", write_laps(tmp_path / "laps", RUS=LAP) / part, "--out", tmp_path / "r.html"
    )
    assert status != 0
    assert "`ersight energy`" in " ".join(errors.split())


@pytest.mark.parametrize("content", [b"", b"\r\n", b"\xef\xbb\xbf", b";;;\n;;;\n"])
def test_an_empty_file_is_told_as_that(content, tmp_path):
    (tmp_path / "NOR.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"NOR\.csv is empty"):
        read_laps(tmp_path / "NOR.csv")
    assert "Left out NOR.csv: nothing is in there." in read_laps(write_laps(tmp_path, RUS=LAP)).notes


@pytest.mark.parametrize("comment", ["// mine", "/* mine */", "# mine"])
@pytest.mark.parametrize("before", ['{"tel"', '"speed"'], ids=["above", "inside"])
def test_a_comment_in_json_is_told_as_that(comment, before, tmp_path):
    file = archived(tmp_path, 7)
    file.write_text(file.read_text().replace(before, f"\n{comment}\n{before}"))
    with pytest.raises(InputError, match="line 2 has a comment"):
        read_laps(file)


@pytest.mark.parametrize(
    "date",
    [
        "28/03/2026 06:00",
        "3/28/2026 6:00:00 AM",
        "28.03.2026 06:00",
        "28-Mar-26",
        "March 28, 2026",
        46109.25,
        1774677600,
        1774677600000,
    ],
)
def test_a_date_in_another_form_keeps_the_event(date, tmp_path):
    event = read_laps(saved(LAP.assign(Date=date), tmp_path / "RUS.csv")).event
    assert (event.date, event.circuit, event.session) == ("2026-03-28", "Suzuka", "Qualifying")


@pytest.mark.parametrize("date", ["05/09/2026", "09/05/2026"])
def test_the_calendar_tells_a_day_from_a_month(date):
    event = read_laps(LAP.assign(Date=date)).event
    assert (event.date, event.circuit) == ("2026-09-05", "Monza")


def test_the_season_may_stand_three_folders_up(tmp_path):
    folder = write_laps(tmp_path / "2025" / "Japan" / "qualifying", HAM=drive().drop(columns="Date"))
    assert read_laps(folder).event.year == 2025
