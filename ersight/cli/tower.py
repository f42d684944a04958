"""The timing tower that `watch` draws."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ersight.cli.terminal import GAUGE_STYLE, gauge, printable
from ersight.data.sectors import LONGEST_SECTOR_SECONDS
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.model.states import MODE_NAMES, MODES, with_mode_names
from ersight.pages.theme import MODE_COLOURS, WARNING
from ersight.physics.constants import Physics
from ersight.policy.advice.reasons import FAR_SECONDS

Row = Mapping[Any, Any]

BAR_CELLS, GAUGE_CELLS = 20, 16
_NAME_CELLS = max(map(len, MODE_NAMES.values()))
GLYPHS = dict(zip(MODES, "█░▒▓", strict=True))
"""A texture for each mode, so that the bar reads without colour too."""
_GAUGE_KEY = (("█", GAUGE_STYLE, "at least"), ("▒", GAUGE_STYLE, "90% interval"))
_SET_ASIDE = {"start": "start", "pit": "pit", "neutralised": "safety car", "wet": "wet", "stopped": "stopped"}


def latest_sectors(before: Mapping[int, Row], rows: Iterable[Row]) -> dict[int, Row]:
    """Return each car's furthest sector, after some new or revised ones."""
    latest = dict(before)
    for row in rows:
        if _progress(row) >= _progress(latest.get(row["driver_number"], row)):
            latest[row["driver_number"]] = row
    return latest


def _progress(row: Row) -> tuple[bool, int, int]:
    """Return how far a car has got. A sector without a time may never have ended, so any timed one leads."""
    return bool(np.isfinite(row["time"])), row["lap"], row["sector"]


def tower(title: str, latest: Mapping[int, Row], stale: str, height: int) -> RenderableType:
    """Return the screen, from each car's latest sector. Advice and warnings come before the last cars."""
    order = sorted(
        latest.values(), key=lambda row: (_progress(row), -np.nan_to_num(row["time"])), reverse=True
    )
    heading = Text(printable(title) or "Race", "bold", no_wrap=True, overflow="ellipsis")
    if order:
        heading.append(f"  lap {order[0]['lap']}", "not bold")
    battery = any("charge_mj" in row for row in order)
    modes = [(GLYPHS[mode], MODE_COLOURS[mode], MODE_NAMES[mode]) for mode in MODES]
    for glyph, colour, meaning in _GAUGE_KEY if battery else modes if order else ():
        heading.append(f"  {glyph}", colour).append(f" {meaning}", "not bold")
    notices = [Text(f"STALE  {printable(stale)}", f"bold {WARNING}")] if stale else []
    notices += [_advice(row) for row in order if isinstance(row.get("order"), str)]

    table = Table(box=None, pad_edge=False, header_style="dim")
    shown = f"Charge, of {Physics.store_mj:g} MJ" if battery else "Belief"
    for name in ("Pos", "Driver", "Lap", "Ahead", shown, "Likeliest", "Override", ""):
        table.add_column(
            name, justify="right" if name in ("Pos", "Lap", "Ahead", "Override") else "left", no_wrap=True
        )
    room = max(height - 2 - 2 * len(notices), 1)
    now = max((row["time"] for row in order if np.isfinite(row["time"])), default=np.nan)
    for place, row in enumerate(order[:room], start=1):
        if now - row["time"] > LONGEST_SECTOR_SECONDS:
            row = {**row, "observed": False, "status": "stopped", "gap_ahead": np.nan, "trap": False}
        table.add_row(str(place), *_cells(row), style="bold" if isinstance(row.get("order"), str) else "")
    return Group(heading, *notices, table if order else Text("Waiting for the first sector.", "dim"))


def _cells(row: Row) -> list[Text]:
    shares = np.array([row[name] for name in MODE_COLUMNS])
    mode = MODES[shares.argmax()]
    seen, gap = row["observed"], row["gap_ahead"]
    return [
        Text(str(row["driver"])[:10]),
        Text(f"{row['lap']} S{row['sector']}"),
        Text(f"{gap:.1f}" if gap <= FAR_SECONDS else "clear" if gap > FAR_SECONDS else ""),
        _charge(row) if "charge_mj" in row else _mode_bar(row),
        Text(f"{MODE_NAMES[mode]:<{_NAME_CELLS}} {shares.max():4.0%}", MODE_COLOURS[mode])
        if seen
        else Text(_SET_ASIDE.get(row["status"], "not seen"), "dim"),
        Text(f"{row['p_override']:.0%}", "" if row["p_override"] > 0.5 else "dim"),
        Text("TRAP?" if row["trap"] else "     ", f"bold {WARNING}"),
    ]


def _charge(row: Row) -> Text:
    """Return the gauge. It stays through a pit stop or a safety car, as the charge does."""
    if row["status"] == "stopped":
        return Text("")
    battery = gauge(row["charge_low"], row["charge_high"], Physics.store_mj, GAUGE_CELLS)
    return battery.append(f" {row['charge_mj']:.1f}")


def _mode_bar(row: Row) -> Text:
    if not row["observed"]:
        return Text("·" * BAR_CELLS, "dim")
    widths = np.diff(np.round(np.cumsum([0, *(row[name] for name in MODE_COLUMNS)]) * BAR_CELLS)).astype(int)
    return Text.assemble(
        *((GLYPHS[mode] * width, MODE_COLOURS[mode]) for mode, width in zip(MODES, widths, strict=True))
    )


def _advice(row: Row) -> Text:
    behind = f" behind {row['rival']}" if row["rival"] and not row["gap_ahead"] > FAR_SECONDS else ""
    return Text.assemble(
        (f"{row['driver']}{behind}: {row['order'].upper()}. ", "bold"), with_mode_names(str(row["reason"]))
    )
