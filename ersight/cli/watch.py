"""The command that follows a race: on a screen, or as JSON lines."""

import json
import math
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ersight
from ersight.cli import terminal

if TYPE_CHECKING:
    from ersight.live.follow import Frame

SCREEN_SPEED = 10.0


def watch(
    source: Annotated[
        Path, typer.Argument(help="A race to replay, a folder to --follow, or live for OpenF1.")
    ],
    driver: Annotated[str | None, typer.Option(help="Advise this driver, such as NOR or 1.")] = None,
    speed: Annotated[
        float | None, typer.Option(help="Times real time, or inf. Default: 10 on a terminal, inf in a pipe.")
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
) -> None:
    """Show a timing tower with every car's battery. In a pipe, write JSON lines.

    Live data is paid for. Put your OpenF1 login in OPENF1_USERNAME and OPENF1_PASSWORD.
    """
    on_screen = terminal.out.file.isatty()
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
    )
    # Closing saves the race, after Ctrl-C too.
    with closing(frames):
        (_draw if on_screen else _write_lines)(frames)
    if out is not None:
        terminal.say(f"Wrote {out}. Next: ersight infer {out}", console=terminal.err)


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
