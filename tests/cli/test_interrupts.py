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
