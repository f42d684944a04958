"""The command that follows a race: on a screen, in a browser, or as JSON lines."""

import json
import math
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ersight
from ersight.cli import terminal
from ersight.errors import InputError

if TYPE_CHECKING:
    from ersight.live.board import Board
    from ersight.live.follow import Frame

SCREEN_SPEED = 10.0
USUAL_PORT = 8026


def watch(
    source: Annotated[
        Path, typer.Argument(help="A race to replay, a folder to --follow, or live for OpenF1.")
    ],
    driver: Annotated[str | None, typer.Option(help="Advise this driver, such as NOR or 1.")] = None,
    speed: Annotated[
        float | None, typer.Option(help="Times real time, or inf. Default: 10, but inf in a pipe.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", help="Keep reading the folder as it grows.")] = False,
    model: Annotated[str | None, typer.Option(help="battery, field, paper, or a model folder.")] = None,
    policy: Annotated[Path | None, typer.Option(help="A policy folder.")] = None,
    event: Annotated[
        str | None,
        typer.Option(help="For live: a name, country, circuit or round. Default: the coming race or sprint."),
    ] = None,
    year: Annotated[int | None, typer.Option(help="The event's season. Default: this year.")] = None,
    session: Annotated[str | None, typer.Option(help="The event's session. Default: Race.")] = None,
    session_key: Annotated[str | None, typer.Option(help="For live: OpenF1's own key, or latest.")] = None,
    out: Annotated[Path | None, typer.Option(help="For live: save the race as a race folder.")] = None,
    base_url: Annotated[str | None, typer.Option(help="OpenF1's address, for live.")] = None,
    poll: Annotated[float | None, typer.Option(help="Seconds between polls.")] = None,
    stop_after: Annotated[
        float, typer.Option(help="Stop after this many seconds without new data.")
    ] = 3600.0,
    web: Annotated[bool, typer.Option("--web", help="Serve a page on this computer, for a browser.")] = False,
    port: Annotated[
        int | None, typer.Option(help=f"For --web: the port, or 0 for any free one. Default: {USUAL_PORT}.")
    ] = None,
) -> None:
    """Show a timing tower with every car's battery. In a pipe, write JSON lines.

    Live data is paid for. Put your OpenF1 login in OPENF1_USERNAME and OPENF1_PASSWORD.
    """
    if port is not None and not web:
        raise InputError("--port is for the page. Add --web.")
    on_screen = web or terminal.out.file.isatty()
    frames = ersight.watch(
        source,
        driver=driver,
        speed=(SCREEN_SPEED if on_screen else math.inf) if speed is None else speed,
        follow=follow,
        model=model,
        policy=policy,
        event=event,
        year=year,
        session=session,
        session_key=session_key,
        out=out,
        base_url=base_url,
        poll_seconds=poll,
        stop_after_seconds=stop_after,
        advise_all=web,
    )
    with ExitStack() as stack:
        show = _draw if on_screen else _write_lines
        if web:
            from ersight.live.board import Board
            from ersight.live.web import serving

            board = Board(driver)
            address = stack.enter_context(serving(board, USUAL_PORT if port is None else port))
            terminal.say(f"The page is at {address}")
            show = partial(_publish, board)
        # Closing saves the race, after Ctrl-C too.
        with closing(frames):
            show(frames)
        if out is not None:
            terminal.say(f"Wrote {out}. Next: ersight infer {out}", console=terminal.err)
        if web:
            with suppress(KeyboardInterrupt):
                terminal.say("The race has ended. The page stays until you press Ctrl-C.")
                while True:
                    time.sleep(1)


def _publish(board: "Board", frames: Iterable["Frame"]) -> None:
    was_stale = False
    for frame in frames:
        board.show(frame)
        if bool(frame.stale) != was_stale:
            was_stale = bool(frame.stale)
            terminal.say(f"STALE  {frame.stale}" if was_stale else "The feed is fresh again.")
    board.end()


def _draw(frames: Iterable["Frame"]) -> None:
    from rich.console import Group
    from rich.live import Live
    from rich.text import Text

    from ersight.cli.tower import Row, latest_sectors, tower

    latest: dict[int, Row] = {}
    # Outside the live screen, or the first note would run on from it.
    terminal.say("Starting.", "dim")
    with Live(console=terminal.out, auto_refresh=False) as screen:
        for frame in frames:
            latest = latest_sectors(latest, frame.sectors.to_dict("records"))
            notices = [Text(terminal.printable(frame.notice), "bold")] if frame.notice else []
            cars = tower(frame.title, latest, frame.stale, terminal.out.height - len(notices))
            screen.update(Group(*notices, cars), refresh=True)


def _write_lines(frames: Iterable["Frame"]) -> None:
    stale, notice = False, ""
    for frame in frames:
        lines: list[dict[Any, Any]] = [{"type": "sector", **row} for row in frame.sectors.to_dict("records")]
        if (bool(frame.stale), frame.notice) != (stale, notice):
            stale, notice = bool(frame.stale), frame.notice
            lines.insert(0, {"type": "status", "stale": stale, "message": frame.stale or notice})
        for line in lines:
            # JSON has neither NaN nor infinity.
            plain = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in line.items()}
            terminal.out.file.write(json.dumps(plain) + "\n")
        terminal.out.file.flush()
