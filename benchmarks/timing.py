"""Timing rivals fairly on a machine that may be busy."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple


def race(rivals: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Return each one's best time in seconds. They take turns, after one run each to warm up."""
    best = dict.fromkeys(rivals, float("inf"))
    for turn in range(rounds + 1):
        for name, work in rivals.items():
            start = time.perf_counter()
            work()
            if turn:
                best[name] = min(best[name], time.perf_counter() - start)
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


def python(*arguments: object) -> Cost:
    """Return what a Python process costs. Needs Linux or macOS."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"python {arguments} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)
