"""One lap: the belief in each sector, above the speed and the power that led to it."""

import numpy as np

from ersight.analysis.pages.theme import GRID, INK, MODE_COLOURS, MUTED, faded
from ersight.analysis.race_page import drawing, words
from ersight.analysis.race_page.board import Board, runs
from ersight.analysis.race_page.drawing import FIXED_AXIS, Json, View
from ersight.analysis.race_page.profiles import Profiles
from ersight.data.arrays import Array
from ersight.data.measures.grid import CELLS
from ersight.data.physics import Physics
from ersight.data.sectors import SECTORS
from ersight.model.states import MODES

NOTABLE_KW = 60.0
"""A smaller difference from the usual power is mostly noise, and is left unshaded."""
IMPOSSIBLE_KW = 1.3 * Physics().motor_kw
"""A tow or a slope does not explain this much."""
SHADES = {
    "Deploying more": faded(MODE_COLOURS["high"], 0.55),
    "Deploying less": faded(MODE_COLOURS["harvest"], 0.22),
    "Extra coasting": faded(MODE_COLOURS["harvest"], 0.75),
    "Clipping": faded(MODE_COLOURS["derate"], 0.75),
}
"""Each takes the colour of the mode that it is evidence for."""
_EVIDENCE = (
    ("Energy deployed", "deployed_mj", "+z.2f", "MJ"),
    ("Clipping", "starved_seconds", ".1f", "s"),
    ("Coasting", "coasting_seconds", "+z.1f", "s"),
    ("Straights below usual speed", "clip_fraction", ".0%", ""),
    ("Speed, top or at the line", "dv_trap", "+z.0f", "km/h"),
    ("Braking point", "db_brake", "+z.0f", "m"),
    ("Sector time", "dt_sector", "+z.2f", "s"),
)
_BELIEF, _SPEED, _POWER = (0.945, 1.0), (0.36, 0.87), (0.0, 0.27)
_BAR_SHARE = 0.96
"""Of a sector's length: the rest parts its bar from the next."""
_THIS_LAP, _USUAL = {"color": INK, "width": 1.8}, {"color": MUTED, "width": 1.2, "dash": "dot"}


def lap_view(board: Board, profiles: Profiles | None, car: int, lap: int) -> View:
    """Return the figure of a lap, and a table of its evidence. Without a trace it shows the beliefs alone."""
    steps, title = board.steps_of(lap), f"{board.names[car]}, lap {lap}"
    rows = board["row"][car, steps]
    if profiles is not None and (rows >= 0).all() and np.isfinite(profiles.speed_kmh[rows]).any():
        figure = _traced(board, profiles, car, steps, title)
        caption = (
            f"Deployment is shaded where it is over {NOTABLE_KW:.0f} kW from the driver's usual. Clipping is "
            "full throttle with next to nothing from the motor, where it should give much. Trust the "
            "difference between the two power lines, not their level."
        )
        if (profiles.power_kw[rows] > IMPOSSIBLE_KW).any():
            caption += (
                " This lap shows more power than the motor has. That is probably the feed's speed catching "
                "up, so doubt any clipping just before it."
            )
    else:
        lines = np.arange(SECTORS + 1.0)
        figure = drawing.figure(
            board,
            title,
            190,
            [*_belief_strip(board, car, steps, lines), *drawing.mode_keys()],
            xaxis={"visible": False, "range": [0, SECTORS], "fixedrange": True},
            yaxis={"visible": False, "range": [-0.5, 0.5], "fixedrange": True},
            shapes=_empty_bars(board, car, steps, lines),
            annotations=_belief_labels(board, car, steps, lines),
        )
        caption = f"There is no speed trace: {_why_untraced(board, profiles, car, steps)}."
    return View(figure, caption, _evidence(board, car, steps))


def telling_lap(board: Board, car: int) -> int:
    """Return the lap to show first: a fully observed one, with the surest modes other than medium."""
    news = np.maximum(np.maximum(board["p_high"], board["p_harvest"]), board["p_derate"])[car] ** 2
    score = np.where(board["observed"][car], 2 + news + board["telemetry"][car], board["row"][car] >= 0)
    return int(board.laps[score.reshape(-1, SECTORS).sum(axis=1).argmax()])


def _traced(board: Board, profiles: Profiles, car: int, steps: Array, title: str) -> Json:
    rows, edges = board["row"][car, steps], profiles.edges_m / 1000
    middles, lines = (edges[1:] + edges[:-1]) / 2, edges[::CELLS]
    x, speed = drawing.listed(middles), profiles.speed_kmh[rows].ravel()
    # A trace with no earlier one to compare it with is drawn, but was no evidence.
    counted = np.repeat(board["telemetry"][car, steps], CELLS)
    extra = (profiles.power_kw[rows] - profiles.usual_kw[rows]).ravel()
    signs = [
        profiles.starved[rows].ravel(),
        profiles.coasting[rows].ravel(),
        extra > NOTABLE_KW,
        extra < -NOTABLE_KW,
    ]
    shade = np.select(signs, ["Clipping", "Extra coasting", "Deploying more", "Deploying less"], "")

    def curve(name: str, values: Array, style: Json, axis: str, unit: str) -> Json:
        tip = f"{name}: %{{y}} {unit}<extra></extra>"
        y = drawing.listed(values[rows].ravel(), 0)
        return drawing.line(name, x, y, style, yaxis=axis, hovertemplate=tip, showlegend=axis == "y2")

    data = [
        *_belief_strip(board, car, steps, lines),
        *(
            _shading(colour, counted & (shade == name), edges, middles, speed)
            for name, colour in SHADES.items()
        ),
        curve("Usual", profiles.usual_kmh, _USUAL, "y2", "km/h"),
        curve("This lap", profiles.speed_kmh, _THIS_LAP, "y2", "km/h"),
        curve("Usual", profiles.usual_kw, _USUAL, "y3", "kW"),
        curve("This lap", profiles.power_kw, _THIS_LAP, "y3", "kW"),
        *(drawing.key(name, colour) for name, colour in SHADES.items()),
    ]
    divider = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"color": GRID}}
    return drawing.figure(
        board,
        title,
        600,
        data,
        xaxis={"title": {"text": "Distance, km", "standoff": 4}, "range": drawing.listed(lines[[0, -1]])}
        | {"anchor": "y3", "showgrid": False, "zeroline": False, "ticks": "outside"},
        yaxis={"domain": _BELIEF, "visible": False, "range": [-0.5, 0.5], "fixedrange": True},
        yaxis2={
            "domain": _SPEED,
            "range": [0, max(350, int(np.nanmax(speed)) + 5)],
            "dtick": 100,
            **FIXED_AXIS,
        },
        yaxis3={"domain": _POWER, "zerolinecolor": MUTED, **FIXED_AXIS},
        shapes=[divider | {"x0": at, "x1": at} for at in drawing.listed(lines[1:-1])]
        + _empty_bars(board, car, steps, lines),
        annotations=[
            *_belief_labels(board, car, steps, lines),
            drawing.panel_heading("Speed, km/h", _SPEED),
            drawing.panel_heading("Electric power at full throttle, kW", _POWER),
        ],
    )


def _shading(colour: str, where: Array, edges: Array, middles: Array, speed: Array) -> Json:
    """Return the area under the speed trace in some cells."""
    traced = np.isfinite(speed)
    x: list[float] = []
    y: list[float] = []
    for first, last in runs(where):
        along = [edges[first], *middles[first : last + 1], edges[last + 1]]
        x += [along[0], *along, along[-1]]
        y += [0, *np.interp(along, middles[traced], speed[traced]), 0]
    area = {"fill": "toself", "fillcolor": colour, "yaxis": "y2", "hoverinfo": "skip", "showlegend": False}
    return drawing.line("", drawing.listed(np.array(x)), drawing.listed(np.array(y), 0), {"width": 0}, **area)


def _belief_strip(board: Board, car: int, steps: Array, lines: Array) -> list[Json]:
    """Return a bar along each sector, divided among the modes by their probabilities."""
    seen = board["observed"][car, steps]
    lengths = np.diff(lines)[seen]
    widths = board.modes[car, steps[seen]] * lengths[:, None] * _BAR_SHARE
    starts = (lines[:-1][seen] + lengths * (1 - _BAR_SHARE) / 2)[:, None] + widths.cumsum(axis=1) - widths
    bar = {"type": "bar", "orientation": "h", "y": [0] * len(lengths), "width": 1, "showlegend": False}
    bar |= drawing.hover(words.belief_lines(board, car, step) for step in steps[seen])
    return [
        bar
        | {"name": mode.title(), "base": drawing.listed(starts[:, k]), "x": drawing.listed(widths[:, k])}
        | {"marker": {"color": drawing.FILLS[mode], "line": {"width": 0}}}
        for k, mode in enumerate(MODES)
    ]


def _empty_bars(board: Board, car: int, steps: Array, lines: Array) -> list[Json]:
    """Return an outline in the place of each unobserved sector's bar."""
    outline = {"type": "rect", "y0": -0.5, "y1": 0.5, "line": {"color": GRID, "width": 1.5}}
    inset = np.diff(lines) * (1 - _BAR_SHARE) / 2
    starts, ends = drawing.listed(lines[:-1] + inset), drawing.listed(lines[1:] - inset)
    return [
        outline | {"x0": starts[k], "x1": ends[k]} for k in np.flatnonzero(~board["observed"][car, steps])
    ]


def _belief_labels(board: Board, car: int, steps: Array, lines: Array) -> list[Json]:
    return [
        drawing.label(words.likeliest(board, car, step), middle, 1, font={"size": 12, "color": INK})
        for step, middle in zip(steps, (lines[1:] + lines[:-1]) / 2, strict=True)
    ]


def _evidence(board: Board, car: int, steps: Array) -> list[list[str]]:
    """Return the lap's observables, against the driver's usual where they are signed."""
    table = [["Evidence", *(f"Sector {k + 1}" for k in range(SECTORS))]]
    for name, column, style, unit in _EVIDENCE:
        if np.isfinite(values := board[column][car, steps]).any():
            table.append([name, *(words.number(value, style, unit) for value in values)])
    gaps = np.where(np.isinf(gaps := board["gap_ahead"][car, steps]), np.nan, gaps)
    if np.isfinite(gaps).any():
        table.append(["Gap to car ahead", *(words.number(gap, ".1f", "s") for gap in gaps)])
    return [*table, ["Belief", *(words.likeliest(board, car, step) for step in steps)]]


def _why_untraced(board: Board, profiles: Profiles | None, car: int, steps: Array) -> str:
    if not board["observed"][car, steps].any():
        reasons = dict.fromkeys(words.why_unobserved(board, car, step) for step in steps)
        return f"this lap was not observed ({', '.join(reasons)})"
    if profiles is None:
        return "the source holds no usable car data"
    if not board["telemetry"][car].any():
        return "this car has no telemetry, so the beliefs rest on timing alone"
    return "this lap's telemetry has holes or does not line up, so the beliefs rest on timing alone"
