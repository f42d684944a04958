import re

import pytest
import typer

from ersight.cli.app import app


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_value_after_a_flag(run, command):
    status, output, _ = run(*command.split(), "--help")
    assert status == 0
    assert re.search(r"--help +Show this message", output)
    assert not re.search(r"<bool>|BOOLEAN", output)


def test_help_still_shows_that_an_option_takes_a_value(run):
    assert re.search(r"--out +(<path>|PATH)", run("fetch", "--help")[1])
