"""One duel: the gap, both cars' charge and modes, the advice to the car behind, and what happened."""

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.fights import Fight, ending, traps
from ersight.analysis.race.moments import compare_charges
from ersight.analysis.race.sheet import RaceSheet, runs
from ersight.analysis.wording import percent
from ersight.arrays import Array, present
from ersight.errors import counted
from ersight.model.states import with_mode_names
from ersight.model.transitions import CLOSE_SECONDS
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.charge import charge_axis, charge_traces
from ersight.pages.race.drawing import FIXED_AXIS, View
from ersight.pages.theme import INK, MUTED, as_text, faded
from ersight.policy.advice.reasons import CLOSE_CALL

_WITH_CHARGE = ((0.85, 1.0), (0.6, 0.79), (0.4, 0.54), (0.26, 0.34), (0.13, 0.21), (0.0, 0.075))
_WITHOUT_CHARGE = ((0.72, 1.0), (0.0, 1.0), (0.0, 1.0), (0.45, 0.65), (0.18, 0.38), (0.0, 0.1))
"""The panels of the gap, both charges, their difference, the defender's and attacker's modes, and advice."""
_ORDERS = ("burn", "hold", "harvest")
"""From the top of their panel."""
_PASS_LINE = {"type": "line", "y0": 0, "y1": 1, "line": {"color": MUTED, "width": 0.6}}
_MOST_TOLD_PASSES = 3
_HEADROOM = 1.15
_WIDEST_GAP_SECONDS = 3.0
"""A spin at the end must not flatten the fight before it."""


def duel_view(sheet: RaceSheet, fight: Fight) -> View:
    """Return the figure of a duel, its story, and a table of its sectors."""
    steps, attacker, defender = fight.steps, sheet.names[fight.attacker], sheet.names[fight.defender]
    widest = max(float(np.nanmax(np.abs(fight.gap_seconds))), CLOSE_SECONDS)
    reach = min(_HEADROOM * widest, _WIDEST_GAP_SECONDS)
    gap, stores, lead, first, second, advice = _WITH_CHARGE if sheet.has_charge else _WITHOUT_CHARGE
    axis_of_laps = drawing.lap_axis(sheet, steps, "y4")
    axis_of_laps["range"][1] += drawing.HALF_STEP
    passed = sheet.x[steps[fight.passes]] + drawing.HALF_STEP
    charges = drawing.cars_heading(defender, attacker, "charge, MJ, and 90% interval", stores)
    difference = drawing.panel_heading(f"Difference, MJ: above zero, {attacker} has more", lead)
    figure = drawing.figure(
        sheet,
        f"{attacker} against {defender}, {_laps(sheet, fight)}",
        880 if sheet.has_charge else 640,
        _traces(sheet, fight),
        xaxis=axis_of_laps,
        yaxis={"domain": gap, "range": [-reach if fight.passes.any() else 0, reach], "zerolinecolor": MUTED}
        | FIXED_AXIS,
        yaxis2=drawing.probability_axis(first, top=1.25) | {"tickvals": [0, 1]},
        yaxis3=drawing.probability_axis(second, top=1.25) | {"tickvals": [0, 1]},
        yaxis4={"domain": advice, "range": [len(_ORDERS) - 0.5, -0.5], "zeroline": False, **FIXED_AXIS}
        | {"tickvals": list(range(len(_ORDERS))), "ticktext": [action.title() for action in _ORDERS]},
        yaxis5=charge_axis(sheet, stores),
        yaxis6=charge_axis(sheet, lead) | _either_way(sheet.store_mj),
        shapes=[
            _PASS_LINE | {"x0": x, "x1": x, "yref": f"{axis} domain"}
            for x in figures.listed(passed)
            for axis in ("y5", "y6")
            if sheet.has_charge
        ],
        annotations=[
            drawing.panel_heading(f"Gap, s: above zero, {defender} leads", gap),
            *[charges, difference] * sheet.has_charge,
            drawing.panel_heading(words.modes_heading(sheet, fight.defender), first, yshift=-4),
            drawing.panel_heading(words.modes_heading(sheet, fight.attacker), second, yshift=-4),
            drawing.panel_heading("Advice at the time (pale: a close call)", advice),
        ],
    )
    return View(figure, _story(sheet, fight), _sectors(sheet, fight))


def duel_name(sheet: RaceSheet, fight: Fight) -> str:
    """Return a duel's line in a menu."""
    passes = int(fight.passes.sum())
    parts = (
        f"P{fight.position}" if fight.position else "",
        f"{sheet.names[fight.attacker]} v {sheet.names[fight.defender]}",
        _laps(sheet, fight),
        f"{passes} {'pass' if passes == 1 else 'passes'}" if passes else "",
    )
    return words.DOT.join(filter(None, parts))


def telling_duel(sheet: RaceSheet, fights: list[Fight]) -> int:
    """Return the index of the duel to show first: a well observed one, with a pass, near the front."""

    def appeal(fight: Fight) -> float:
        both = np.ix_(np.array([fight.attacker, fight.defender]), fight.steps)
        seen = (sheet["observed"][both].mean() + sheet.traced[both].mean()) / 2
        return float(seen**4 * (1 + np.sqrt(fight.passes.sum())) / np.sqrt(fight.position or 1))

    return max(range(len(fights)), key=lambda k: appeal(fights[k]), default=0)


def _laps(sheet: RaceSheet, fight: Fight) -> str:
    first, last = sheet.lap_of(fight.steps[0]), sheet.lap_of(fight.steps[-1])
    return f"lap {first}" if first == last else f"laps {first}\N{EN DASH}{last}"


def _traces(sheet: RaceSheet, fight: Fight) -> list[Json]:
    steps = fight.steps
    # Gaps and advice belong to the line at a sector's end.
    lines = sheet.x[steps] + drawing.HALF_STEP
    trap, gap = traps(sheet, fight), fight.gap_seconds
    gap_texts = [
        (words.place(sheet, step), f"{sheet.names[car]} ahead by {words.number(abs(seconds), '.2f', 's')}")
        for step, car, seconds in zip(steps, fight.ahead, gap, strict=True)
    ]
    style = {"color": INK, "width": 1.8}
    ring = {"symbol": "circle-open", "size": 11, "color": INK, "line": {"width": 1.5}}
    data = [
        figures.line(
            "Gap",
            figures.listed(lines),
            figures.listed(gap),
            style,
            showlegend=False,
            **drawing.hover(gap_texts),
        ),
        *drawing.belief_bars(sheet, fight.defender, steps, "y2"),
        *drawing.belief_bars(sheet, fight.attacker, steps, "y3"),
        _advice(sheet, fight, lines),
        *drawing.mode_keys(),
        drawing.markers("Pass", lines[fight.passes], gap[fight.passes], ring),
    ]
    if sheet.has_charge:
        for car, colour in zip((fight.defender, fight.attacker), drawing.CAR_COLOURS, strict=True):
            data += charge_traces(sheet, car, steps, "y5", colour, as_text(sheet.names[car]))
        data += _difference(sheet, fight, lines)
    for car, axis in ((fight.defender, "y2"), (fight.attacker, "y3")):
        if (own := trap & (fight.ahead == car)).any():
            first = not any(trace["name"] == "Trap warning" for trace in data)
            x = sheet.x[steps[own]]
            data.append(
                drawing.markers("Trap warning", x, 1.12, drawing.TRAP_MARKER, yaxis=axis, showlegend=first)
            )
    return data


def _either_way(store_mj: float) -> Json:
    """Return what turns an axis of charges into one of their differences."""
    ticks = [-store_mj / 2, 0, store_mj / 2]
    return {"range": [-store_mj, store_mj], "tickvals": ticks, "zerolinecolor": MUTED}


def _difference(sheet: RaceSheet, fight: Fight, lines: Array) -> list[Json]:
    """Return the attacker's charge less the defender's within its interval, where both were measured."""
    more, name = sheet.more_charge(fight.attacker, fight.defender, fight.steps), sheet.names[fight.attacker]
    low, high = more.interval_mj
    texts = [
        (words.place(sheet, step), f"Chance that {name} has more: {percent(chance)}")
        if present(chance)
        else ()
        for step, chance in zip(fight.steps, more.p_more, strict=True)
    ]
    spans = (slice(first, last + 1) for first, last in runs(present(low)))
    x, y, style = figures.listed(lines), figures.listed(more.mean_mj, 2), {"color": INK, "width": 1.8}
    return [
        *(drawing.interval(lines[span], low[span], high[span], faded(INK, 0.13), "y6") for span in spans),
        figures.line("Difference", x, y, style, yaxis="y6", showlegend=False, **drawing.hover(texts)),
    ]


def _advice(sheet: RaceSheet, fight: Fight, lines: Array) -> Json:
    at = (fight.behind, fight.steps)
    close_call = [CLOSE_CALL in reason for reason in sheet["reason"][at]]
    texts = [
        (f"To {sheet.names[car]}: {sheet['order'][car, step]} next", *_reason(sheet, car, step).split("; "))
        for car, step in zip(*at, strict=True)
    ]
    marker = {"size": 7, "color": [faded(INK, 0.3) if unsure else INK for unsure in close_call]}
    rows = np.array([_ORDERS.index(action) for action in sheet["order"][at]])
    return drawing.markers(
        "Advice", lines, rows, marker, yaxis="y4", showlegend=False, **drawing.hover(texts)
    )


def _reason(sheet: RaceSheet, car: int, step: int) -> str:
    return with_mode_names(sheet["reason"][car, step])


def _story(sheet: RaceSheet, fight: Fight) -> str:
    attacker, defender = sheet.names[fight.attacker], sheet.names[fight.defender]
    passes = fight.steps[fight.passes]
    if not len(passes):
        closest = np.nanmin(fight.gap_seconds)
        outcome = f"{defender} held off {attacker}, who came within {closest:.2f} s."
    elif len(passes) == 1:
        outcome = f"{attacker} passed {defender} on {words.place(sheet, passes[0]).lower()}."
    else:
        ahead = sheet.names[fight.ahead[-1]]
        outcome = f"They changed places {words.times(len(passes))}, which left {ahead} in front."
    if sheet.speaks_of_energy and sheet.has_charge:
        outcome = " ".join([outcome, *_charges_at_passes(sheet, fight)])
    burns = (sheet["order"][fight.behind, fight.steps] == "burn").sum()
    story = (
        f"{outcome} The fight was over when {ending(sheet, fight)}. "
        f"At the time, the advice to the car behind was to burn after {burns} of {len(fight.steps)} sectors."
    )
    if warnings := traps(sheet, fight).sum():
        story += f" The car in front drew {counted(warnings, 'trap warning')}."
    return story


def _charges_at_passes(sheet: RaceSheet, fight: Fight) -> list[str]:
    """Return what the charges say of a lone pass, or of the first few of several of which they say much."""
    steps, passers, passed = (values[fight.passes] for values in (fight.steps, fight.ahead, fight.behind))
    said = [
        compare_charges(sheet, (one, other), step - 1, f"the sector of the pass on lap {sheet.lap_of(step)}")
        for one, other, step in zip(passers, passed, steps, strict=True)
    ]
    return [text for text, sureness in said if text and (sureness or len(said) == 1)][:_MOST_TOLD_PASSES]


def _sectors(sheet: RaceSheet, fight: Fight) -> list[list[str]]:
    table = [["After", "Behind", "Gap", "Advice", "Next sector", "As known at the time"]]
    gaps, passes = np.abs(fight.gap_seconds), fight.passes
    for k, (car, step) in enumerate(zip(fight.behind, fight.steps, strict=True)):
        if k + 1 == len(gaps):
            then = words.MISSING
        else:
            then = "Passed" if passes[k + 1] else words.number(gaps[k + 1] - gaps[k], "+z.2f", "s")
        gap, action = words.number(gaps[k], ".2f", "s"), sheet["order"][car, step].title()
        table.append(
            [words.place(sheet, step), sheet.names[car], gap, action, then, _reason(sheet, car, step)]
        )
    return table
