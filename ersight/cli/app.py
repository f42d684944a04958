"""The `ersight` command. Nothing heavy loads until a command runs."""

import atexit
import functools
import gc
import inspect
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Annotated, Any

import typer

import ersight
from ersight.cli import (
    crosscheck,
    energy,
    engines,
    fits,
    page,
    passes,
    plan,
    policy,
    races,
    season,
    sources,
    watch,
)
from ersight.cli.help import Command, Commands
from ersight.cli.terminal import Notes, err, say, spell_within_encoding
from ersight.errors import InputError

USER_MISTAKE = 2
INTERRUPTED = 130
"""The status that Typer gives Ctrl-C."""

app = typer.Typer(cls=Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
PANELS: dict[str, list[Callable[..., None]]] = {
    "Races": [
        races.demo,
        races.infer,
        page.report,
        races.observe,
        energy.versus,
        energy.energy,
        energy.power,
        plan.plan,
        passes.passes,
        races.simulate,
        sources.fetch,
    ],
    "Calibration": [
        engines.engines,
        fits.calibrate,
        fits.compare,
        fits.uncertainty,
        crosscheck.crosscheck,
        fits.reproduce,
    ],
    "Live and season": [watch.watch, season.update],
    "Advice": [policy.advise, policy.evaluate, policy.train],
}
INTERRUPT_AGAIN_SECONDS = 0.05
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="List the routine notes on cleaning too.")]


def _with_notes(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command that also takes `--verbose`, and prints the library's notes while it runs."""

    @functools.wraps(command)
    def run(*, verbose: bool, **arguments: Any) -> None:
        log, notes = logging.getLogger("ersight"), Notes(verbose=verbose)
        log.addHandler(notes)
        try:
            command(**arguments)
        finally:
            log.removeHandler(notes)

    # Typer reads a command's options from its signature.
    own = inspect.signature(command)
    option = inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Verbose)
    vars(run)["__signature__"] = own.replace(parameters=[*own.parameters.values(), option])
    return run


for panel, commands in PANELS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=panel)(_with_notes(command))


def _show_version(asked: bool) -> None:
    if asked:
        say(f"ersight {ersight.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Infer the hidden energy state of 2026 Formula 1 cars from public telemetry."""


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Repeat a Ctrl-C that Python had to drop, as it does if one lands in JAX's garbage collection."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(INTERRUPT_AGAIN_SECONDS, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)


OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""Imports and pages make many small objects that all stay in use. Python's own 700 searches them too
often."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends in one message and status 2."""
    spell_within_encoding()
    if arguments is None:
        sys.unraisablehook = _interrupt_again
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # the last search for garbage would only delay the exit
    try:
        app(arguments, prog_name="ersight")
    except SystemExit as stop:
        if stop.code == INTERRUPTED and arguments is None:
            # Every output has been put in order. JAX may still be compiling, and would crash a usual exit.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        raise
    except InputError as error:
        say(f"Error: {error}", "red", err)
        sys.exit(USER_MISTAKE)
    except OSError as error:
        if error.filename is None:
            raise
        say(f"Error: {error.filename}: {error.strerror}. Check the path and its rights.", "red", err)
        sys.exit(USER_MISTAKE)
