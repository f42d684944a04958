"""The command that follows a race: on a screen, or as JSON lines."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ersight
from ersight.cli import terminal

if TYPE_CHECKING:
    from ersight.analysis.live.watch import Frame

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
    session_key: Annotated[str, typer.Option(help="OpenF1's key, for live.")] = "latest",
    base_url: Annotated[str | None, typer.Option(help="OpenF1's address, for live.")] = None,
    poll: Annotated[float | None, typer.Option(help="Seconds between polls.")] = None,
    stop_after: Annotated[
        float, typer.Option(help="Stop after this many seconds without new data.")
    ] = 3600.0,
) -> None:
    """Show a timing tower with every car's belief. In a pipe, write JSON lines."""
    on_screen = terminal.out.file.isatty()
    frames = ersight.watch(
        source,
        driver=driver,
        speed=(SCREEN_SPEED if on_screen else math.inf) if speed is None else speed,
        follow=follow,
        model=model,
        policy=policy,
        session_key=session_key,
        base_url=base_url,
        poll_seconds=poll,
        stop_after_seconds=stop_after,
    )
    (_draw if on_screen else _write_lines)(frames)


def _draw(frames: Iterable["Frame"]) -> None:
    from rich.live import Live

    from ersight.cli.tower import Row, latest_sectors, tower

    latest: dict[int, Row] = {}
    with Live(console=terminal.out, auto_refresh=False) as screen:
        for frame in frames:
            latest = latest_sectors(latest, frame.sectors.to_dict("records"))
            screen.update(tower(frame.title, latest, frame.stale, terminal.out.height), refresh=True)


def _write_lines(frames: Iterable["Frame"]) -> None:
    stale = False
    for frame in frames:
        lines: list[dict[Any, Any]] = [{"type": "sector", **row} for row in frame.sectors.to_dict("records")]
        if bool(frame.stale) != stale:
            lines.insert(0, {"type": "status", "stale": (stale := not stale), "message": frame.stale})
        for line in lines:
            # JSON has neither NaN nor infinity.
            plain = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in line.items()}
            terminal.out.file.write(json.dumps(plain) + "\n")
        terminal.out.file.flush()
