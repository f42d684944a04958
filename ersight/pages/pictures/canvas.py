"""What the pictures share. None touches pyplot or matplotlib's settings."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ersight.arrays import Array
from ersight.data.extras import require
from ersight.data.files.output import PathLike, new_file
from ersight.errors import InputError
from ersight.pages.theme import GRID, INK, MUTED
from ersight.pages.track_map import beside, lying_flat

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CREDIT = "Energy estimated by ersight from public telemetry"
DOTS_PER_INCH, LETTERS_PER_INCH = 200, 13


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of some inches."""
    require("matplotlib", "plots")
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save(figure: "Figure", path: PathLike) -> None:
    """Write a picture, whole or not at all."""
    with new_file(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=DOTS_PER_INCH, facecolor="white")


def plain(text: object) -> str:
    """Return text that matplotlib shows as it is. Between dollar signs it would read mathematics."""
    return "".join(filter(str.isprintable, str(text))).replace("$", r"\$")


def given_axes(axes: Any, count: int) -> list["Axes"]:
    """Return a user's axes as a list, after checking that there are as many as a picture can use."""
    found = list(np.ravel(axes))
    if not 1 <= len(found) <= count or not all(hasattr(one, "plot") for one in found):
        raise InputError(f"Give from 1 to {count} of matplotlib's Axes, one for each panel that you want.")
    return found


def entitle(ax: "Axes", title: str, attrs: Mapping[Any, Any], sentences: Sequence[str] = ()) -> None:
    """Put a title over a panel, with the event, the credit and some sentences under it."""
    width = int(
        LETTERS_PER_INCH * ax.figure.bbox.width / ax.figure.dpi * ax.get_position(original=True).width / 0.8
    )
    event, session = (attrs.get(name) or "" for name in ("title", "session"))
    event = event if event.endswith(session) else ", ".join(filter(None, (event, session)))
    paragraphs = (". ".join(filter(None, (event, CREDIT))), " ".join(sentences))
    lines = [line for text in paragraphs for line in textwrap.wrap(plain(text), max(width, 20))]
    above = {"xy": (0, 1), "xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
    ax.annotate("\n".join(lines), xytext=(0, 20), fontsize=9, color=MUTED, **above)  # type: ignore[arg-type]
    ax.set_title(plain(title), loc="left", fontweight="bold", fontsize=13, pad=27 + 11 * len(lines))


def tidy(ax: "Axes", label: str) -> None:
    """Name a panel's vertical axis, and quieten its frame."""
    ax.set_ylabel(label, fontsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8)
    ax.grid(axis="y", color=GRID)
    ax.set_axisbelow(True)


def mark_turns(axes: Sequence["Axes"], turns: Mapping[str, float], span_m: tuple[float, float]) -> None:
    """Give some panels one axis of distance, with a line at each corner and its name over the first."""
    shown = {name: at_m for name, at_m in turns.items() if span_m[0] <= at_m <= span_m[1]}
    for ax in axes:
        ax.set_xlim(*span_m)
        ax.tick_params(labelbottom=ax is axes[-1])
        for at_m in shown.values():
            ax.axvline(at_m, color=GRID, zorder=0)
    for name, at_m in shown.items():
        axes[0].text(
            at_m, 1.02, plain(name), transform=axes[0].get_xaxis_transform(), ha="center", fontsize=7.5
        )
    axes[-1].set_xlabel("Metres after the timing line", fontsize=9)


def draw_track(ax: "Axes", metres: Array, places_m: Array, turns: Mapping[str, float]) -> Array:
    """Draw a circuit with its corners and its start, and return where its `places_m [points, 2]` went."""
    shown = lying_flat(places_m)
    ax.plot(*shown.T, color=GRID, linewidth=5, solid_capstyle="round")
    for name, place in zip(turns, beside(shown, metres.searchsorted(list(turns.values()))), strict=True):
        ax.text(place[0], place[1], plain(name), ha="center", va="center", fontsize=7.5, color=INK)
    ax.annotate("", shown[len(shown) // 60], shown[0], arrowprops={"arrowstyle": "-|>", "color": INK})
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
    return shown


def colour_track(ax: "Axes", shown: Array, where: Array, colour: str, label: str) -> None:
    """Colour the track from each of some points to the next."""
    drawn = where | np.append(False, where[:-1])
    ax.plot(
        *np.where(drawn[:, None], shown, np.nan).T,
        color=colour,
        linewidth=5,
        solid_capstyle="butt",
        label=plain(label),
    )


def legend(ax: "Axes", **options: Any) -> None:
    """Show a panel's key. By itself matplotlib would drop a name that begins with an underscore."""
    named = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    labels = [
        f"\N{ZERO WIDTH SPACE}{name}" if name[:1] == "_" else name
        for name in map(str, (line.get_label() for line in named))
    ]
    ax.legend(named, labels, frameon=False, fontsize=9, **options)
