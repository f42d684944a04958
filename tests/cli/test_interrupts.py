"""Ctrl-C ends a command that samples, and leaves nothing behind."""

import signal
import subprocess
import sys

import pytest

from tests.lone_laps import hard_lap, write_laps

# The signal comes from the first chain to report back, so it finds the others in compiled code.
SCRIPT = """
import os, signal, threading
from ersight.analysis.engines import fit
from ersight.cli.app import main

check, first = fit.stop_if_abandoned, threading.Lock()

def interrupt():
    if first.acquire(blocking=False):
        os.kill(os.getpid(), signal.SIGINT)
    check()

fit.stop_if_abandoned = interrupt
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_engines_stops_in_mid_chain(tmp_path):
    laps = write_laps(tmp_path / "laps", ALO=hard_lap(), VER=hard_lap())
    command = ["engines", laps, "--warmup", "10000", "--draws", "100000", "--out", tmp_path / "out"]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *command], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 128 + signal.SIGINT, done.stderr
    assert "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["laps"]


# Python drops whatever is raised in a callback of the garbage collector, and JAX has one.
WHILE_COLLECTING = """
import gc, signal, time
import ersight
from ersight.cli.app import main

def interrupt(*_):
    gc.callbacks.clear()
    signal.raise_signal(signal.SIGINT)

def slow_energy(*_, **__):
    gc.callbacks.append(interrupt)
    gc.collect()
    for _ in range(600):
        time.sleep(0.05)

ersight.energy = slow_energy
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_an_interrupt_during_garbage_collection_is_not_lost(tmp_path):
    laps = write_laps(tmp_path / "laps", ALO=hard_lap())
    done = subprocess.run(
        [sys.executable, "-c", WHILE_COLLECTING, "energy", laps], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "")
