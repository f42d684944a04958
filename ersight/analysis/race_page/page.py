"""The HTML file. Every view is drawn here, and the page's script only chooses which one to show."""

import base64
import gzip
import json

from ersight.analysis.pages.document import write_page
from ersight.analysis.race_page import drawing, fights, provenance, words
from ersight.analysis.race_page.content import Content
from ersight.analysis.race_page.driver import driver_view
from ersight.analysis.race_page.duel import duel_name, duel_view
from ersight.analysis.race_page.lap import lap_view, telling_lap
from ersight.analysis.race_page.overview import overview
from ersight.analysis.race_page.tower import tower
from ersight.data.files.output import PathLike
from ersight.model.transitions import CLOSE_SECONDS


def write_race_page(content: Content, path: PathLike) -> None:
    """Write the page."""
    board = content.board
    cars = range(len(board.numbers))
    packs = {
        "overview": _packed(overview(board, content.track_status)),
        "duels": _packed([duel_view(board, fight) for fight in content.fights]),
        "tower": _packed({int(lap): tower(board, lap) for lap in board.laps}),
    }
    for car in cars:
        laps = {lap: lap_view(board, content.profiles, car, lap) for lap in board.laps_run(car)}
        first = telling_lap(board, car)
        packs[f"car-{car}"] = _packed({"race": driver_view(board, car), "laps": laps, "firstLap": first})
    write_page(
        path,
        "race.html",
        title=board.title or "Race",
        packs=packs,
        size=f"{words.counted(len(cars), 'car')}, {words.counted(len(board.laps), 'lap')}",
        numbers=provenance.headline_numbers(board, len(content.fights)),
        cautions=provenance.cautions(board, content.model, from_table=content.track_status is None),
        modes=[(mode, drawing.FILLS[mode], meaning) for mode, meaning in words.MODE_MEANINGS.items()],
        drivers=[words.DOT.join(filter(None, (board.names[car], board.teams[car]))) for car in cars],
        first_driver=int(board["telemetry"].any(axis=1).argmax()),
        duels=[duel_name(board, fight) for fight in content.fights],
        close_seconds=CLOSE_SECONDS,
        least_sectors=(fights.LEAST_SECTORS, fights.LEAST_SECTORS_WITH_PASS),
        laps=(board.laps[0], board.laps[-1]),
        first_lap=board.lap_of(int(board["observed"].any(axis=0).argmax())),
        notes=[provenance.set_aside(board), *content.beliefs.attrs["notes"]],
        methods=provenance.methods(content.model, content.policy),
    )


def _packed(value: object) -> str:
    """Return gzipped JSON as base64.

    A driver's laps repeat nearly all of one figure, which gzip stores once. And no name in a user's
    file can end the script element that holds base64.
    """
    text = json.dumps(value, default=vars, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
