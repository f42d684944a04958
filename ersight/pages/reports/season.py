"""The season page: the engines, predictive score, uncertainty and the policy, race by race."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ersight.analysis.calibration.uncertainty import headline, latest_findings
from ersight.analysis.engines.findings import findings
from ersight.analysis.engines.fit import Fit
from ersight.analysis.season.engines import ENGINES_FOLDER
from ersight.data.files.output import REPORT_FILE
from ersight.errors import counted
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    axis,
    bars,
    chart,
)
from ersight.pages.reports.engines import drift_sections, ranking_sections
from ersight.pages.reports.findings import findings_by_race
from ersight.pages.reports.uncertainty import uncertainty_sections
from ersight.pages.theme import as_text

_NO_ENGINES = "The engines are not compared yet: that takes a new round with telemetry of two teams or more."


def describe_round(entry: Mapping[Any, Any]) -> list[str]:
    """Return what a round did, in sentences."""
    rank = "worse" if entry["policy_gain_high"] < 0 else "no better"
    outcome = "replaces the old one" if entry["replaced"] else f"is {rank}, so the old one stays"
    return [
        f"Round {entry['round']}: {entry['title'] or entry['name']}.",
        f"Before it had seen this race, the model scored {entry['score_before']:.3f} nats a sector; "
        f"the season's first model scores {entry['score_start']:.3f}, and the refit "
        f"{entry['score_after']:.3f}.",
        f"The retrained policy {outcome}: {entry['policy_gain']:+.3f} places a simulated race "
        f"({entry['policy_gain_low']:+.3f} to {entry['policy_gain_high']:+.3f}).",
        *entry["problems"],
    ]


def write_season_page(
    root: Path, rounds: Sequence[Mapping[str, Any]], history: pd.DataFrame, engines: Fit | None
) -> None:
    """Write the page of these rounds into their season folder. `history` has each one's summary."""
    table = pd.DataFrame(rounds)
    names = [as_text(f"{one['round']}. {one['title'] or one['name']}") for one in rounds]
    moments = {"score_before": "Before seeing the race", "score_after": "After the refit"}
    gains = [bars(name, names, table[column] - table["score_start"]) for column, name in moments.items()]
    scores = chart(gains, yaxis=axis("Nats a sector over the first model"), barmode="group")
    policies = table[
        ["round", "name", "policy_gain", "policy_gain_low", "policy_gain_high", "replaced", "folder"]
    ]
    sections = [
        *([*ranking_sections(engines), *drift_sections(engines)] if engines else []),
        *findings_by_race(history),
        Section(
            "Predictive score",
            "Races differ in what can be observed, so each is shown against the season's first model. Only "
            "the score before seeing a race is a prediction; in round 1 that is the first model itself.",
            [scores],
        ),
        *uncertainty_sections(history),
        Section(
            "The policy",
            "Places a race that the retrained policy gains over the old one, in the simulated duel under the "
            "new model, with its 95% interval. Each round's folder has its model, policy and race page.",
            table=policies.set_axis(
                ["round", "race", "gain", "low", "high", "replaced", "folder"], axis=1
            ).astype({"replaced": str}),
        ),
    ]
    verdict = [headline(history), *latest_findings(history), *describe_round(rounds[-1])]
    verdict = [*_engine_lines(engines, rounds), *verdict] if engines else [*verdict, _NO_ENGINES]
    failed = bool(rounds[-1]["problems"] or (engines and engines.problems))
    write_document(root / REPORT_FILE, "The season so far", verdict, sections, failed=failed)


def _engine_lines(engines: Fit, rounds: Sequence[Mapping[str, Any]]) -> list[str]:
    report = Path(rounds[-1]["folder"], ENGINES_FOLDER, REPORT_FILE)
    fitted = f"{len(engines.design.sessions)} of {counted(len(rounds), 'round')}"
    doubt = " Their sampler cannot be trusted." if engines.problems else ""
    return [*findings(engines), f"The engines are fitted to {fitted}, and {report} is their report.{doubt}"]
