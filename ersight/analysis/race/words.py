"""The page's wording for a sector. All of it is plain text, to be escaped where it is shown."""

from urllib.parse import quote

from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.wording import percent
from ersight.data.sectors import INVALID, NEUTRALISED, SECTORS, START, WET
from ersight.errors import counted
from ersight.model.states import MODE_NAMES, MODES

MODE_MEANINGS = {
    "high": "using more than usual",
    "medium": "the driver's usual plan",
    "harvest": "saving on purpose",
    "derate": "asking for energy that is not there",
}
SET_ASIDE = {
    START: "start",
    "pit": "pit stop",
    NEUTRALISED: "neutralised",
    WET: "wet track",
    INVALID: "no valid time",
}
MISSING = "\N{EN DASH}"
DOT = " \N{MIDDLE DOT} "


def number(value: float, style: str, unit: str) -> str:
    """Return a measurement with its unit, or a dash if there is none."""
    return f"{value:{style}} {unit}".strip().replace("-", "\N{MINUS SIGN}") if value == value else MISSING


def times(count: int) -> str:
    """Return "twice" or "3 times"."""
    return "twice" if count == 2 else counted(count, "time")


def modes_heading(sheet: RaceSheet, car: int) -> str:
    """Return the heading of a car's stacked probabilities."""
    shown = "modes, from timing only" if sheet.timing_only[car] else "chance of each mode"
    return f"{sheet.names[car]}: {shown}"


def place(sheet: RaceSheet, step: int) -> str:
    """Return "Lap 5, sector 2"."""
    return f"Lap {sheet.lap_of(step)}, sector {step % SECTORS + 1}"


def address(*parts: object) -> str:
    """Return a view's address within the page, such as "#lap/NOR/20"."""
    return "#" + "/".join(quote(str(part), safe="", errors="replace") for part in parts)


def charge(sheet: RaceSheet, car: int, step: int, since_mj: float = 0.0) -> str:
    """Return "2.1 MJ (1.2 to 3.0)" for a sector's end, or for some change after it."""
    mean, low, high = (
        min(max(sheet[name][car, step] + since_mj, 0), sheet.store_mj)
        for name in ("charge_mj", "charge_low", "charge_high")
    )
    doubt = "" if sheet.measured[car, step] else ", not measured"
    return f"{mean:.1f} MJ ({low:.1f} to {high:.1f}){doubt}" if mean == mean else MISSING


def why_unobserved(sheet: RaceSheet, car: int, step: int) -> str:
    """Return why nothing entered a sector's belief."""
    if sheet["row"][car, step] < 0:
        return "not run"
    status = sheet["status"][car, step]
    return SET_ASIDE.get(status, "no baseline yet" if status else "no data")


def likeliest(sheet: RaceSheet, car: int, step: int) -> str:
    """Return "Harvest 72%", or why the sector was not observed."""
    if not sheet["observed"][car, step]:
        return why_unobserved(sheet, car, step).capitalize()
    modes = sheet.modes[car, step]
    return f"{MODE_NAMES[MODES[modes.argmax()]].title()} {percent(modes.max())}"


def belief_lines(sheet: RaceSheet, car: int, step: int) -> list[str]:
    """Return the lines that describe a sector under the pointer."""
    heading = f"{sheet.names[car]}{DOT}{place(sheet, step)}"
    if not sheet["observed"][car, step]:
        return [heading, f"Not observed: {why_unobserved(sheet, car, step)}"]
    ranked = sorted(zip(sheet.modes[car, step].tolist(), MODES, strict=True), reverse=True)
    return [heading, *(f"{MODE_NAMES[mode].title()} {percent(probability)}" for probability, mode in ranked)]
