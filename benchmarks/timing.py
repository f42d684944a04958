"""Timing rivals fairly on a machine that may be busy."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parents[1]
"""This checkout."""


def race(
    rivals: Mapping[str, Callable[[], object]],
    rounds: int = 7,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Return each one's best time in seconds. They take turns, after one run each to warm up."""
    best = dict.fromkeys(rivals, float("inf"))
    for turn in range(rounds + 1):
        for name, work in rivals.items():
            start = clock()
            work()
            if turn:
                best[name] = min(best[name], clock() - start)
    return best


def show(work: str, seconds: Mapping[str, float]) -> None:
    """Print the times, and how many times as fast ersight is as each peer."""
    peers = (
        f"{name} {t * 1000:,.0f} ms ({t / seconds['ersight']:.2f}x)"
        for name, t in seconds.items()
        if name != "ersight"
    )
    print(f"{work}: ersight {seconds['ersight'] * 1000:,.1f} ms; {'; '.join(peers)}", flush=True)


class Cost(NamedTuple):
    """Of a process, with its children."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    """Of the largest single process."""
    printed: str


def python(*arguments: object) -> Cost:
    """Return what a Python process costs. Needs Linux or macOS.

    A child's peak memory starts from its parent's, so the caller should have loaded no race.
    """
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=out, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"python {arguments} failed:\n{errors.read()}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes, out.read())


def apart(module: str, function: str, *arguments: object) -> Cost:
    """Return what a function of strings costs in a process of its own."""
    return python("-c", f"import sys, {module}; {module}.{function}(*sys.argv[1:])", *arguments)


@contextmanager
def simulated_race() -> Iterator[Path]:
    """Yield a simulated 4 Hz race's folder, inside a temporary one."""
    with tempfile.TemporaryDirectory() as scratch:
        python("-m", "ersight", "simulate", "--out", Path(scratch) / "race")
        yield Path(scratch) / "race"
