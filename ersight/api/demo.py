"""The whole pipeline on a simulated race, whose truth is known."""

from pathlib import Path

import pandas as pd

from ersight.analysis.metrics import ChargeScore, score_charge, score_modes
from ersight.analysis.race.content import analyse
from ersight.api.engines import engines
from ersight.api.infer import infer
from ersight.api.laps import energy
from ersight.api.simulate import check_replaceable, simulate
from ersight.api.sources import (
    load,
)
from ersight.api.versus import lap_traces, versus
from ersight.data.files.output import REPORT_FILE, PathLike, check_own_folder, new_folder, write_csv
from ersight.data.progress import Progress, quietly
from ersight.data.sources.folder_writer import TABLE_FILES
from ersight.data.sources.layout import EVENT_FILE
from ersight.model.store import load_model
from ersight.pages.race.page import write_race_page
from ersight.policy.store import load_policy

PAGES = {
    REPORT_FILE: "each car's battery, why each pass happened, and the advice",
    "laps.html": "each lap's deployment, beside the quickest plan",
    f"engines/{REPORT_FILE}": "whose engine is strongest",
}
TABLES = ("beliefs.csv", "advice.csv", "passes.csv", "versus.csv")


def demo(out: PathLike, *, seed: int = 0, progress: Progress = quietly) -> pd.DataFrame:
    """Write a simulated race (`race/`) to a folder, with what the main commands make of it.

    That is `report.html`, `laps.html`, `engines/`, `beliefs.csv`, `advice.csv`, `passes.csv` and
    `versus.csv`.

    It returns the beliefs, which have no hindsight. `attrs["score"]` says how well their modes match the
    truth, and `attrs["charge_score"]` their charge. `attrs["hindsight_score"]` is that of the page's charge.
    `attrs["story"]` says why the race's fastest lap beat the next driver's.
    """
    check_replaceable(Path(out) / "race")
    check_own_folder(out, f"race/{EVENT_FILE}", [*TABLES, *PAGES])
    with new_folder(out, replaces=[f"race/{name}" for name in TABLE_FILES]) as folder:
        progress("Simulating a race", 0, None)
        simulation = simulate(folder / "race", seed=seed)
        progress("Reading the batteries and the passes", 0, None)
        session = load(simulation.race)
        content = analyse(session, load_model(), load_policy(), simulation.truth)
        beliefs, on_the_page = infer(session), score_charge(content.beliefs, simulation.truth)
        stretches = versus(session, *lap_traces(session)["label"].unique())
        for name, table in zip(TABLES, (beliefs, content.advice, content.passes, stretches), strict=True):
            write_csv(table, folder / name)
        write_race_page(content, folder / REPORT_FILE, closeness(on_the_page))
        progress("Planning the laps", 0, None)
        energy(session, out=folder / "laps.html")
        engines(session, seed=seed, out=folder / "engines", progress=progress)
    beliefs.attrs["score"] = score_modes(beliefs, simulation.truth)._asdict()
    beliefs.attrs["charge_score"] = score_charge(beliefs, simulation.truth)._asdict()
    beliefs.attrs["hindsight_score"] = on_the_page._asdict()
    beliefs.attrs["story"] = stretches.attrs["story"]
    return beliefs


def closeness(score: ChargeScore) -> str:
    """Return how close the charge came to the truth, in words."""
    return (
        f"The estimated charge is {score.error_mj:.2f} MJ from the true one on average. Its 90% interval is "
        f"{score.width_mj:.1f} MJ wide, and holds the truth {score.coverage:.0%} of the time. With the usual "
        f"lap's rise and fall taken out, the two correlate at {score.correlation:.2f}."
    )
