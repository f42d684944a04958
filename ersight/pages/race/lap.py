"""One lap: the belief in each sector, above the speed, the motor and the charge, and its track map."""

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.profiles import Profiles
from ersight.analysis.race.sheet import RaceSheet, runs
from ersight.arrays import Array, first_known, present
from ersight.data.sectors import SECTORS
from ersight.measures.grid import CELLS
from ersight.model.states import MODE_NAMES, MODES
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.charge import INTERVAL_NAME, charge_axis
from ersight.pages.race.drawing import FIXED_AXIS, View
from ersight.pages.theme import ACCENT, GRID, INK, MODE_COLOURS, MUTED, faded
from ersight.pages.track_map import PHASE_COLOURS, track_map
from ersight.policy.advice.reasons import FAR_SECONDS

MISSING_MOTOR = "Motor missing"
CHARGE_STRIDE = 5
"""The charge changes slowly, so one cell in so many is enough to draw it."""
_EVIDENCE = (
    ("Energy deployed", "deployed_mj", "+z.2f", "MJ"),
    ("Peak motor power", "punch_kw", "+z.0f", "kW"),
    (MISSING_MOTOR, "starved_seconds", ".1f", "s"),
    ("Motor idle at speed", "idle_seconds", ".1f", "s"),
    ("Net energy used when it faded", "starved_at_mj", "z.1f", "MJ"),
    ("Coasting", "coasting_seconds", "+z.1f", "s"),
    ("Straights below usual speed", "clip_fraction", ".0%", ""),
    ("Speed, top or at the line", "dv_trap", "+z.0f", "km/h"),
    ("Braking point", "db_brake", "+z.0f", "m"),
    ("Sector time", "dt_sector", "+z.2f", "s"),
)
_BELIEF = (0.965, 1.0)
_WITH_CHARGE = ((0.57, 0.9), (0.28, 0.5), (0.0, 0.21))
_WITHOUT_CHARGE = ((0.4, 0.89), (0.0, 0.32), (0.0, 1.0))
"""The panels of the speed, the motor and the charge, as shares of the height."""
_MARGIN = drawing.MARGIN | {"t": 96}
_BAR_SHARE = 0.96
"""The share of a sector's length that its bar covers. The rest separates it from the next."""
_THIS_LAP, _USUAL = {"color": INK, "width": 1.6}, {"color": MUTED, "width": 1.2, "dash": "dot"}
_PHASE_CODES = {name: code for code, name in enumerate(PHASE_COLOURS)}
_PHASE_SCALE = [(k / (len(PHASE_COLOURS) - 1), colour) for k, colour in enumerate(PHASE_COLOURS.values())]


def lap_view(sheet: RaceSheet, profiles: Profiles | None, car: int, lap: int) -> View:
    """Return the figure of a lap, and a table of its evidence. Without a trace it shows the beliefs alone."""
    steps, title = sheet.steps_of(lap), f"{sheet.names[car]}, lap {lap}"
    rows = sheet["row"][car, steps]
    if profiles is not None and (rows >= 0).all() and np.isfinite(profiles.speed_kmh[rows]).any():
        figure, inset = _traced(sheet, profiles, car, steps, title), lap_map(sheet, profiles, car, lap)
        caption = (
            "The colour behind the speed says what the motor was doing. Flat out its power is measured; on "
            "the brakes and at part throttle it is assumed. Below zero it charges the battery."
        )
        if inset is None:
            caption += " There is no track map, because the car data has no positions."
        if profiles.starved[rows].any():
            caption += " The motor is missing where it gave next to nothing, and usually pulls hard."
    else:
        lines, inset = np.arange(SECTORS + 1.0), None
        figure = drawing.figure(
            sheet,
            title,
            210,
            [*_belief_strip(sheet, car, steps, lines), *drawing.mode_keys()],
            xaxis={"visible": False, "range": [0, SECTORS], "fixedrange": True},
            yaxis={"visible": False, "range": [-0.5, 0.5], "fixedrange": True},
            margin=_MARGIN,
            shapes=_empty_bars(sheet, car, steps, lines),
            annotations=_belief_labels(sheet, car, steps, lines),
        )
        caption = f"There is no speed trace: {_why_untraced(sheet, profiles, car, steps)}."
    return View(figure, caption, _evidence(sheet, car, steps), inset)


def lap_map(sheet: RaceSheet, profiles: Profiles | None, car: int, lap: int) -> Json | None:
    """Return a lap's phases on the field's usual line, or None without positions or without a trace."""
    rows = sheet["row"][car, sheet.steps_of(lap)]
    if profiles is None or (rows < 0).any() or not (phase := profiles.phase[rows].ravel()).any():
        return None
    return track_map(
        np.vstack([profiles.outline_m, profiles.outline_m[:1]]),
        np.append(phase, ""),
        drawing.turn_names(profiles),
    )


def telling_lap(sheet: RaceSheet, car: int) -> int:
    """Return the lap to show first: a fully observed one, with the surest modes other than medium."""
    news = np.maximum(np.maximum(sheet["p_high"], sheet["p_harvest"]), sheet["p_derate"])[car] ** 2
    score = np.where(sheet["observed"][car], 2 + news + sheet["telemetry"][car], sheet["row"][car] >= 0)
    return int(sheet.laps[score.reshape(-1, SECTORS).sum(axis=1).argmax()])


def _traced(sheet: RaceSheet, profiles: Profiles, car: int, steps: Array, title: str) -> Json:
    rows, edges = sheet["row"][car, steps], profiles.edges_m / 1000
    x, lines = figures.listed((edges[1:] + edges[:-1]) / 2), edges[::CELLS]
    top = max(350, int(np.nanmax(profiles.speed_kmh[rows])) + 5)
    speed, motor, store = _WITH_CHARGE if sheet.has_charge else _WITHOUT_CHARGE

    def curve(name: str, values: Array, style: Json, axis: str) -> Json:
        along = values[rows].ravel()
        unit, y = ("km/h", figures.listed(along, 0)) if axis == "y2" else ("kW", drawing.motor_listed(along))
        tip = f"{name}: %{{y}} {unit}<extra></extra>"
        return figures.line(name, x, y, style, yaxis=axis, hovertemplate=tip, showlegend=axis == "y2")

    phases = {
        **{"type": "heatmap", "x": figures.listed(edges), "y": [0, top], "yaxis": "y2", "hoverinfo": "skip"},
        "z": [[_PHASE_CODES.get(phase) for phase in profiles.phase[rows].ravel()]],
        **{"zmin": 0, "zmax": len(PHASE_COLOURS) - 1, "colorscale": _PHASE_SCALE},
        **{"showscale": False, "opacity": 0.4},
    }
    # A trace with no earlier one to compare it with is drawn, but was no evidence.
    starved = np.ravel(profiles.starved[rows] & sheet["telemetry"][car, steps, None])
    data = [
        *_belief_strip(sheet, car, steps, lines),
        phases,
        curve("Usual", profiles.usual_kmh, _USUAL, "y2"),
        curve("This lap", profiles.speed_kmh, _THIS_LAP, "y2"),
        curve("Usual", profiles.usual_kw, _USUAL, "y3"),
        curve("This lap", profiles.motor_kw, _THIS_LAP, "y3"),
        *(drawing.key(name.capitalize(), faded(colour, 0.6)) for name, colour in PHASE_COLOURS.items()),
        *_missing_motor(starved, edges),
        *(_charge(sheet, profiles, car, steps) if sheet.has_charge else ()),
    ]
    return drawing.figure(
        sheet,
        title,
        700 if sheet.has_charge else 600,
        data,
        xaxis=figures.distance_axis(profiles.turns, per_m=0.001)
        | {"range": figures.listed(lines[[0, -1]])}
        | {"anchor": "y4" if sheet.has_charge else "y3", "zeroline": False}
        | {"ticks": "outside"},
        yaxis={"domain": _BELIEF, "visible": False, "range": [-0.5, 0.5], "fixedrange": True},
        yaxis2={"domain": speed, "range": [0, top], "dtick": 100, **FIXED_AXIS},
        yaxis3={"domain": motor, "zerolinecolor": MUTED, **FIXED_AXIS},
        margin=_MARGIN,
        yaxis4=charge_axis(sheet, store),
        shapes=_empty_bars(sheet, car, steps, lines),
        annotations=[
            *_belief_labels(sheet, car, steps, lines),
            drawing.panel_heading("Speed, km/h", speed),
            drawing.panel_heading("Motor power, kW", motor),
            *[drawing.panel_heading("Charge, MJ, with its 90% interval", store)] * sheet.has_charge,
        ],
    )


def _missing_motor(starved: Array, edges: Array) -> list[Json]:
    """Return a bar along the motor's zero in the cells that were starved, if any were."""
    x = np.ravel([(edges[first], edges[last + 1], np.nan) for first, last in runs(starved)])
    style = {"color": faded(MODE_COLOURS["derate"], 0.7), "width": 14}
    bar = figures.line(MISSING_MOTOR, figures.listed(x), [0] * len(x), style, yaxis="y3", hoverinfo="name")
    return [bar] if len(x) else []


def _charge(sheet: RaceSheet, profiles: Profiles, car: int, steps: Array) -> list[Json]:
    """Return the charge along the lap. Its band passes through the interval at each timing line."""
    along = profiles.charge_mj[sheet["row"][car, steps]]
    x = profiles.edges_m[::CHARGE_STRIDE] / 1000
    mean = np.append(along[:, :-1], along[-1, -1])[::CHARGE_STRIDE]
    lines = np.append(max(steps[0] - 1, 0), steps)
    reaches = (
        sheet[end][car, lines] - sheet["charge_mj"][car, lines] for end in ("charge_low", "charge_high")
    )
    low, high = (
        np.clip(
            mean + np.interp(x, x[:: CELLS // CHARGE_STRIDE], first_known(reach, reach[1])), 0, sheet.store_mj
        )
        for reach in reaches
    )
    style, tip = {"color": ACCENT, "width": 1.8}, "About %{y:.1f} MJ<extra></extra>"
    line = figures.line("Charge", figures.listed(x), figures.listed(mean, 2), style, hovertemplate=tip)
    return [
        drawing.interval(x, low, high, faded(ACCENT, 0.2), "y4"),
        line | {"yaxis": "y4", "showlegend": False},
    ]


def _belief_strip(sheet: RaceSheet, car: int, steps: Array, lines: Array) -> list[Json]:
    """Return a bar along each sector, divided among the modes by their probabilities."""
    seen = sheet["observed"][car, steps]
    lengths = np.diff(lines)[seen]
    widths = sheet.modes[car, steps[seen]] * lengths[:, None] * _BAR_SHARE
    starts = (lines[:-1][seen] + lengths * (1 - _BAR_SHARE) / 2)[:, None] + widths.cumsum(axis=1) - widths
    bar = {"type": "bar", "orientation": "h", "y": [0] * len(lengths), "width": 1, "showlegend": False}
    bar |= drawing.hover(words.belief_lines(sheet, car, step) for step in steps[seen])
    return [
        bar
        | {
            "name": MODE_NAMES[mode].title(),
            "base": figures.listed(starts[:, k]),
            "x": figures.listed(widths[:, k]),
        }
        | {"marker": {"color": drawing.FILLS[mode], "line": {"width": 0}}}
        for k, mode in enumerate(MODES)
    ]


def _empty_bars(sheet: RaceSheet, car: int, steps: Array, lines: Array) -> list[Json]:
    """Return an outline in the place of each unobserved sector's bar."""
    outline = {"type": "rect", "y0": -0.5, "y1": 0.5, "line": {"color": GRID, "width": 1.5}}
    inset = np.diff(lines) * (1 - _BAR_SHARE) / 2
    starts, ends = figures.listed(lines[:-1] + inset), figures.listed(lines[1:] - inset)
    return [
        outline | {"x0": starts[k], "x1": ends[k]} for k in np.flatnonzero(~sheet["observed"][car, steps])
    ]


def _belief_labels(sheet: RaceSheet, car: int, steps: Array, lines: Array) -> list[Json]:
    return [
        # On two lines, or a phone would run them together.
        drawing.label("", middle, 1, font={"size": 11, "color": INK})
        | {"text": "<br>".join(words.likeliest(sheet, car, step).rsplit(" ", 1))}
        for step, middle in zip(steps, (lines[1:] + lines[:-1]) / 2, strict=True)
    ]


def _evidence(sheet: RaceSheet, car: int, steps: Array) -> list[list[str]]:
    """Return the lap's observables, against the driver's usual where they are signed."""
    table = [["Evidence", *(f"Sector {k + 1}" for k in range(SECTORS))]]
    for name, column, style, unit in _EVIDENCE:
        if np.isfinite(values := sheet[column][car, steps]).any():
            table.append([name, *(words.number(value, style, unit) for value in values)])
    if np.isfinite(sheet["gap_ahead"][car, steps]).any():
        table.append(["Car ahead", *(_car_ahead(sheet, car, step) for step in steps)])
    if sheet.has_charge:
        mean, low, high = (sheet[f"charge_{part}"][car, steps] for part in ("mj", "low", "high"))
        table.append(["Charge at the end", *(words.number(charge, ".1f", "MJ") for charge in mean)])
        spans = (
            f"{a:.1f} to {b:.1f}" if present(a) else words.MISSING for a, b in zip(low, high, strict=True)
        )
        table.append([f"Its {INTERVAL_NAME}", *spans])
    return [*table, ["Belief", *(words.likeliest(sheet, car, step) for step in steps)]]


def _car_ahead(sheet: RaceSheet, car: int, step: int) -> str:
    """Return who is next on the road. For the leader that is the last car, which is seldom near."""
    gap = sheet["gap_ahead"][car, step]
    if gap <= FAR_SECONDS:
        return " ".join([*sheet.names[sheet.numbers == sheet["car_ahead"][car, step]], f"{gap:.1f} s"])
    if not np.isfinite(gap):
        return words.MISSING
    return "Leading" if sheet.position(car, step) == 1 else "Clear air"


def _why_untraced(sheet: RaceSheet, profiles: Profiles | None, car: int, steps: Array) -> str:
    if not sheet["observed"][car, steps].any():
        reasons = dict.fromkeys(words.why_unobserved(sheet, car, step) for step in steps)
        return f"this lap was not observed ({', '.join(reasons)})"
    if profiles is None:
        return "the source holds no usable car data"
    if not sheet["telemetry"][car].any():
        return "this car has no car data, so the beliefs rest on timing alone"
    return "this lap's telemetry has holes or does not line up, so the beliefs rest on timing alone"
