"""A policy folder's learning curve, as a page."""

from pathlib import Path

import pandas as pd

from ersight.data.files.output import REPORT_FILE, PathLike
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    axis,
    chart,
    dotted_line,
)
from ersight.pages.theme import as_text
from ersight.policy.store import CURVE_FILE, load_policy

_CURVES = {
    "places": (
        "Places gained in a training race",
        "These races include the random actions of exploration, so the finished policy gains more.",
    ),
    "loss": ("Huber loss", "It need not fall: the targets move as the values grow."),
}


def write_learning_curve(folder: PathLike) -> Path:
    """Write the page into a policy folder that `train` has just written, and return its path."""
    made, curve = load_policy(folder).made, pd.read_csv(Path(folder) / CURVE_FILE)
    sections = []
    for name, (heading, text) in _CURVES.items():
        if name in curve:
            lines = [
                dotted_line(as_text(network), own["races"], own[name], {}, marker={"size": 4})
                for network, own in curve.groupby("network", sort=False)
            ]
            figure = chart(lines, xaxis=axis("Races"), yaxis=axis(name.title()), showlegend=True)
            sections.append(Section(heading, text, [figure]))
    settings = pd.DataFrame(
        {"setting": made["settings"].keys(), "value": map(str, made["settings"].values())}
    )
    sections.append(Section("Settings", table=settings, folded=True))
    kind = "real" if made["method"] == "fine-tuning" else "simulated"
    verdict = [
        f"Trained on {curve['races'].max():,} {kind} races, with the {made['preset']} preset.",
        "A curve does not say how good a policy is: ersight evaluate does, in a simulated duel, "
        "not on a track.",
    ]
    page = Path(folder) / REPORT_FILE
    write_document(page, "Learning curve", verdict, sections)
    return page
