"""Measure the apexes that ship, and check them against a published list: `python -m studies.corners DATA`."""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.laps.track import Line, line_of
from ersight.analysis.session.loaded import account_of
from ersight.data.corners import SHIPPED
from studies.markdown import publish

TURNS = {
    "laps/australia/qualifying": "R35 L47 R109 L122 R143 R186 L194 R215 L326 R340 R410 R436 L461 R475",
    "laps/china/qualifying": "R60 R80 L93 L105 R135 R160 L205 R237 L255 L266 L313 R321 R340 R478 R486 L514",
    "laps/japan/qualifying": "R68 R83 L109 R120 L136 R154 L173 R226 R243 R275 L289 R315 L378 L394 L494 R536 "
    "L542 R555",
    "laps/canada/qualifying": "L23 R33 R69 L76 R100 L122 R132 R197 L204 R266 L279 R315 R384 L390",
    "laps/monaco/qualifying": "R19 R55 L73 R87 R110 L122 R130 R138 R170 L204 R208 L233 L247 R253 R263 L268 "
    "L277 R286 R300",
    "laps/belgium/qualifying": "R37 L102 R113 L126 R238 L248 R262 R303 L326 L380 L398 R447 L462 R491 R513 "
    "L585 L614 R668 L675",
    "races/2026-bahrain-test": "R71 L80 R92 R150 L173 R186 L199 R221 L256 L268 L340 R380 R406 R486 R496",
    "races/2024-britain-wet": "R44 L66 R92 L106 L123 L199 R218 R250 R308 L355 R370 L386 R401 L417 R503 L548 "
    "R557 R572",
}
"""Which bend of the laps' curvature has each official number: its way, and its rough place in tens of metres.
These are model-labelled."""
WITHIN_M = 45.0


def apex_m(line: Line, bend: str) -> int:
    """Return the middle of the tightest part of a bend."""
    leftwards = np.gradient(np.unwrap(np.angle(np.gradient(line.place_m))), line.metres)
    tightness = np.maximum(leftwards * (1 if bend[0] == "L" else -1), 1e-9)
    near = abs(line.metres - 10 * int(bend[1:])) < WITHIN_M
    return round(np.average(line.metres[near], weights=tightness[near] ** 4))


def main(data: Path) -> None:
    """Write the shipped corners, and publish how far they lie from the list's."""
    logging.disable(logging.WARNING)
    rows = []
    for laps, bends in TURNS.items():
        account = account_of(ersight.load(data / laps), hindsight=True)
        circuit, line = account.event.circuit, line_of(account)
        rows += [(circuit, number, apex_m(line, bend)) for number, bend in enumerate(bends.split(), start=1)]
    measured = pd.DataFrame(rows, columns=["Circuit", "Number", "Distance"])
    measured.to_csv(SHIPPED, index=False)
    both = measured.merge(pd.read_csv(data / "corners.csv"), on=["Circuit", "Number"])
    apart_m = (both["Distance_x"] - both["Distance_y"]).abs()
    found = {"Corners": len(both), "Median distance, m": int(apart_m.median())}
    found |= {"Within 100 m": int((apart_m <= 100).sum()), "Furthest, m": int(apart_m.max())}
    publish("evidence/versus.md", "corners", pd.DataFrame([found]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
