"""The terminal. Markup is off, so that a name in a user's file is only ever text."""

import codecs
import io
import logging
import re
import sys
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import progress as bars
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ersight.data.notes import is_routine
from ersight.data.progress import Progress

GAUGE_STYLE = "#B07CC0"
"""The pages' colour for the charge, made light enough for a dark terminal."""
_STAND_INS = {
    **dict(zip("█▓▒░·…±←→°", "#%=:._~<>o", strict=True)),
    **dict.fromkeys("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}", "-"),
}
"""ASCII for the signs that are not accented letters. The shades keep their order from dark to light."""

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def spell_within_encoding() -> None:
    """Make the terminal show the nearest that it can of a letter that it lacks: Sao Paulo, or else a "?"."""
    codecs.register_error("nearest", _nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest")


def _nearest(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    # One character for each cell that is taken up, so that a table's columns stay in line.
    letters = (one for one in error.object[error.start : error.end] if not unicodedata.combining(one))
    return "".join(map(_stand_in, letters)), error.end


def _stand_in(letter: str) -> str:
    bare = _STAND_INS.get(letter) or unicodedata.normalize("NFKD", letter)[0]
    return (bare if bare.isascii() else "?") * cell_len(letter)


def printable(text: str) -> str:
    """Return text without what would steer a terminal or fail to encode, as a file's name may."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def say(message: str, style: str = "", console: Console = out) -> None:
    """Print a message unwrapped, so that a path in it can be copied."""
    console.print(printable(message), style=style, soft_wrap=True)


def say_verdict(lines: Sequence[str], *, failed: bool) -> None:
    """Print a verdict, whose first line is its headline."""
    say(lines[0], "bold yellow" if failed else "bold")
    for line in lines[1:]:
        say(line)


def point_to_report(folder: Path) -> None:
    """Print that a folder was written, and where its report is."""
    say(f"Wrote {folder}. Read {folder / 'report.html'}")


class Notes(logging.Handler):
    """Prints the library's warnings. Unless `verbose`, one line stands for all the routine ones."""

    def __init__(self, *, verbose: bool) -> None:
        super().__init__(logging.WARNING)
        self._verbose, self._folded = verbose, False

    def emit(self, record: logging.LogRecord) -> None:
        """Print one."""
        if not is_routine(record):
            say(f"Note: {record.getMessage()}", "yellow", err)
        elif self._verbose:
            say(f"Note: {record.getMessage()}", "dim", err)
        elif not self._folded:
            self._folded = True
            say("Note: The feed's routine faults were cleaned. --verbose lists them.", "dim", err)


def gauge(low_mj: float, high_mj: float, store_mj: float, cells: int) -> Text:
    """Return a battery: solid up to the low end of its interval, and shaded on to the high end."""
    sure, possible = (round(cells * min(charge / store_mj, 1.0)) for charge in (low_mj, high_mj))
    return Text.assemble(
        ("█" * sure + "▒" * (possible - sure), GAUGE_STYLE), ("·" * (cells - possible), "dim")
    )


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a reporter that draws a bar for each task under way, if errors go to a terminal."""
    name = bars.TextColumn("{task.description}", markup=False)
    columns = (name, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
    with bars.Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as shown:
        tasks = {"Starting": shown.add_task("Starting", total=None)}
        lock = threading.Lock()

        def report(task: str, done: int, total: int | None) -> None:
            with lock:
                if task not in tasks:
                    for earlier in shown.tasks:
                        shown.update(earlier.id, visible=earlier.total is not None and not earlier.finished)
                    tasks[task] = shown.add_task(task, total=total)
            shown.update(tasks[task], completed=done, visible=True)

        yield report
