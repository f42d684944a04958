"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ersight.errors import InputError

Source = Annotated[
    Path,
    typer.Argument(
        help="A race folder, OpenF1 tables, a recording or an observation table.", show_default=False
    ),
]
OutFolder = Annotated[Path, typer.Option("--out", help="The folder to write.")]
OutCsv = Annotated[Path, typer.Option("--out", help="The CSV file to write.", show_default=False)]
Model = Annotated[
    str, typer.Option("--model", help="battery, field, paper, or a folder that calibrate wrote.")
]
Start = Annotated[
    str,
    typer.Option(
        "--model", help="Where the fit starts: battery, battery-prior, field, paper, or a model folder."
    ),
]
Emission = Annotated[str | None, typer.Option(help="independent or bivariate. Default: the model's.")]
Policy = Annotated[
    Path | None, typer.Option("--policy", help="A folder that train wrote. Default: the shipped policy.")
]
PolicyModel = Annotated[
    str | None,
    typer.Option("--model", help="battery, field, paper, or a model folder. Default: the policy's."),
]
Sources = Annotated[
    list[Path],
    typer.Argument(help="Race folders, OpenF1 tables, recordings or observation tables.", show_default=False),
]
Transient = Annotated[
    bool, typer.Option("--override-transient", help="Add the paper's Override-active emission.")
]
Hindsight = Annotated[
    bool,
    typer.Option(
        "--hindsight/--no-hindsight",
        help="Use the whole session for every estimate, or nothing later than its sector.",
    ),
]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="Seeds everything random.")]
Zones = Annotated[
    str | None,
    typer.Option(
        help="The sectors that are activation zones, such as 1,3 or none. Default: from the traces."
    ),
]
Physics = Annotated[Path | None, typer.Option(help="A JSON file of vehicle constants and rules to override.")]
Corners = Annotated[
    Path | None,
    typer.Option(help="A CSV file of the corners' Number and Distance. Default: the session's own."),
]
Laps = Annotated[
    list[Path],
    typer.Argument(
        help="A session's folder or recording; or files of one lap's telemetry each, or a folder of them.",
        show_default=False,
    ),
]
Event = Annotated[
    str | None,
    typer.Option(help="The country, circuit or Grand Prix, whose rules apply. Default: from the date."),
]
Session = Annotated[
    str | None,
    typer.Option(
        help="Race, Sprint, Qualifying, Sprint Qualifying or Practice. Default: from a name or the date."
    ),
]


def parse_zones(text: str | None) -> list[int] | None:
    """Return the sector numbers in `--zones`."""
    if text is None:
        return None
    try:
        return [] if text.strip().lower() == "none" else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--zones is {text!r}. Give sector numbers such as 1,3, or none.") from None
