"""The command that says why each pass happened."""

from pathlib import Path
from typing import Annotated

import typer

import ersight
from ersight.cli import options
from ersight.cli.terminal import say
from ersight.errors import counted

MOST_SHOWN = 10


def passes(
    source: options.Source,
    out: Annotated[Path | None, typer.Option(help="A .csv file for every pass.")] = None,
    physics: options.Physics = None,
    corners: options.Corners = None,
) -> None:
    """Find each pass on the track, and share out the time gained on the run to it."""
    from ersight.analysis.runs.shares import CAUSES
    from ersight.cli.summaries import show_table
    from ersight.data.sectors import WET

    table = ersight.passes(source, physics=physics, corners=corners, out=out)
    say(f"{table.attrs['title'] or 'Passes'}: {counted(len(table), 'overtake')} on the track", "bold")
    for sentence in table.attrs["blind_spots"]:
        say(sentence)
    if wet := int((table["status"] == WET).sum()):
        say(f"The track was wet for {wet:,} of them, and those are given no cause.")
    if len(table):
        show_table(table["cause"].value_counts().rename_axis("Main cause").reset_index(name="Passes"), "d")
    named = table[table["cause"].isin(CAUSES)].tail(MOST_SHOWN)
    if len(named):
        say("The last with a clear cause:")
        for one in named.itertuples():
            say(f"Lap {one.lap}, on {one.passed}: {one.text}")
        say("The motor's part is what the others leave over, so an unusually good tow can pass for it.")
    if out is not None:
        say(f"Wrote {out}")
