"""`make` in a copy of its own files, with stand-ins for Python and pip. Nothing is installed."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.openf1_server import OpenF1Server

CHECKOUT = Path(__file__).parents[1]
TOOLS = ("make", "bash", "cat", "chmod", "cp", "grep", "mkdir", "rm", "touch")
PYTHON = """#!/bin/sh
if [ "$1 $2" = "-m venv" ]; then
  mkdir -p "$3/bin" && cp "$0" "$3/bin/python" && cp {pip} "$3/bin/pip" && touch "$3/pyvenv.cfg"
else
  code="$2" && shift 2
  exec {python} -c "import sys; sys.version_info = {version}; sys.platform = 'linux'\n$code" "$@"
fi
"""
PIP = '#!/bin/sh\n[ "$1" != show ] && echo "$@" >> pip.log\n'

pytestmark = pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason="needs make and a POSIX shell")


class Laptop:
    def __init__(self, folder):
        self.clone, self.bin = folder / "clone", folder / "bin"
        self.bin.mkdir()
        shutil.copytree(CHECKOUT / ".ci", self.clone / ".ci")
        for name in ("Makefile", "pyproject.toml", "constraints.txt"):
            shutil.copy(CHECKOUT / name, self.clone)
        for tool in TOOLS:
            (self.bin / tool).symlink_to(shutil.which(tool))
        self._script("uname", "#!/bin/sh\necho Linux\n")
        self._script("pip", PIP)

    def add_python(self, name, version):
        self._script(name, PYTHON.format(python=sys.executable, version=version, pip=self.bin / "pip"))

    def make(self, *arguments):
        kept = {name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"}
        settings = kept | {"PATH": str(self.bin)}
        return subprocess.run(
            ["make", *arguments], cwd=self.clone, env=settings, capture_output=True, text=True
        )

    def installs(self):
        return (self.clone / "pip.log").read_text().splitlines()

    def _script(self, name, text):
        (self.bin / name).write_text(text)
        (self.bin / name).chmod(0o755)


@pytest.fixture
def laptop(tmp_path):
    return Laptop(tmp_path)


def test_an_old_python_is_named_before_anything_is_made(laptop):
    laptop.add_python("python3", (3, 9, 6))
    done = laptop.make("demo")
    assert done.returncode != 0
    assert "needs Python 3.11 or later" in done.stderr
    assert not (laptop.clone / ".venv").exists()


def test_a_newer_python_is_found_and_replaces_the_venv_that_an_old_one_left(laptop):
    laptop.add_python("python3", (3, 9, 6))
    laptop.add_python("python3.12", (3, 12, 1))
    for venv in (".venv", "mine"):
        subprocess.run([laptop.bin / "python3", "-m", "venv", venv], cwd=laptop.clone, check=True)
    assert laptop.make(".venv/.base").returncode == 0
    assert "(3, 12, 1)" in (laptop.clone / ".venv/bin/python").read_text()
    assert laptop.installs() == ["install --quiet --constraint constraints.txt --editable ."]
    assert "Remove that folder" in laptop.make("demo", "VENV=mine").stderr
    assert "(3, 9, 6)" in (laptop.clone / "mine/bin/python").read_text()


def test_a_python_that_is_asked_for_is_not_swapped_for_another(laptop):
    laptop.add_python("python3", (3, 12, 1))
    laptop.add_python("old", (3, 10, 0))
    assert "None of these is that: old" in laptop.make("demo", "PYTHON=old").stderr


def test_torch_comes_from_the_cpu_index_where_that_answers(laptop):
    laptop.add_python("python3", (3, 11, 0))
    with OpenF1Server({"torch/": [{}]}) as index:
        assert laptop.make(".venv/.dev", f"TORCH_INDEX={index.url}").returncode == 0
    torch, rest = laptop.installs()
    assert f"--index-url {index.url} torch==" in torch
    assert rest.endswith("--constraint constraints.txt --editable .[all,dev]")


def test_the_install_goes_on_where_the_cpu_index_does_not_answer(laptop):
    laptop.add_python("python3", (3, 11, 0))
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        done = laptop.make(".venv/.dev", f"TORCH_INDEX=http://127.0.0.1:{unheard.getsockname()[1]}")
    assert (done.returncode, "usual index" in done.stdout) == (0, True)
    assert laptop.installs() == ["install --quiet --constraint constraints.txt --editable .[all,dev]"]
