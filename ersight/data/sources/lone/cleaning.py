"""From laps as their sources gave them to laps that can be trusted, with a note on each doubt."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.data import limits
from ersight.data.circuits import length_m
from ersight.data.cleaning.positions import NO_POSITIONS
from ersight.data.cleaning.samples import USUAL_LOSS, clean_samples
from ersight.data.cleaning.units import samples_in_usual_units
from ersight.data.files.tables import complete
from ersight.data.notes import Routine
from ersight.data.race import CAR_DATA, Event
from ersight.data.sources.lone import soundness
from ersight.data.sources.lone.identity import identified, name_lone_laps
from ersight.data.sources.lone.laps import LEAST_SAMPLES, LoneLap, LoneLaps
from ersight.data.sources.lone.occasion import circuit_in_names, event_of, session_of, tell_their_circuit
from ersight.data.sources.lone.positions import with_sound_positions
from ersight.errors import InputError, counted

_SECONDS_IN = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "milliseconds": 1e-3, "nanoseconds": 1e-9}
_USUAL_LAP_SECONDS = 90.0
_STEP_SECONDS = (1 / limits.MAX_HZ, 10.0)
"""The mean time between a lap's samples lies within these."""
_MOST_UNPLACED = 0.05
_NO_ROAD = (
    f"{NO_POSITIONS} A lap's net then comes out too low, by 0.3 MJ at a slow circuit and up to 2 MJ at a "
    "fast one. Export lap.get_telemetry(), or add one lap of this circuit that has positions."
)


class _Judged(NamedTuple):
    lap: LoneLap
    shape: soundness.Shape
    positions: str
    """What was done to them."""
    holed: bool


def clean_lone_laps(laps: Sequence[LoneLap], named: Event, origin: str) -> LoneLaps:
    """Return the laps with what can be trusted of their samples, and each with a driver, a car and a number.

    `named` is what the user says of the event and the session.
    """
    timely, time_notes = _in_seconds(laps, origin)
    judged, sample_notes = _judged(timely, origin)
    kept, shapes = [one.lap for one in judged], [one.shape for one in judged if not one.lap.fault]
    event, event_notes = event_of(kept, named)
    if not event.circuit:
        guess, guess_notes = circuit_in_names(kept, event)
        if not soundness.contradict(shapes, length_m(guess)):
            event, event_notes = guess, [*event_notes, *guess_notes]
    lap_m, length_notes = _lap_length_m(shapes, event, named, tell_their_circuit(kept))
    session, session_notes = (named.session, []) if named.session else session_of(kept, event.circuit)
    event, numbered = replace(event, session=session), all(lap.lap for lap in kept)
    kept, who_notes = identified([_measured(one, lap_m) for one in judged], event)
    judged = [one._replace(lap=lap) for one, lap in zip(judged, kept, strict=True)]
    notes = (*time_notes, *_doubts(judged, lap_m), *length_notes, *sample_notes)
    return LoneLaps(tuple(kept), event, (*notes, *event_notes, *who_notes, *session_notes), numbered)


def _no_budget_notes(laps: Sequence[LoneLap]) -> list[str]:
    notes = []
    for fault in dict.fromkeys(lap.fault for lap in laps if lap.fault):
        faulty = [lap for lap in laps if lap.fault == fault]
        notes.append(f"There is no budget for {name_lone_laps(faulty, laps)}: {fault}.")
    return notes


def _in_seconds(laps: Sequence[LoneLap], origin: str) -> tuple[list[LoneLap], list[str]]:
    """Return the laps whose times can be seconds, and a note on the others. With none left it is an error."""
    timely, wrong = [], []
    for lap in laps:
        span = lap.end - lap.start
        if (
            lap.is_timed
            or len(lap.samples) < LEAST_SAMPLES
            or _STEP_SECONDS[0] < span / len(lap.samples) < _STEP_SECONDS[1]
        ):
            timely.append(lap)
            continue
        wrong.append(f"{lap.file or origin} lasts {span:,.4g}, so its times seem to be in {_unit_of(span)}")
    remedy = "Write them in seconds. A spreadsheet saves a time as a fraction of a day."
    if wrong and not timely:
        raise InputError(f"{wrong[0]}. {remedy}")
    return timely, [f"Left out {counted(len(wrong), 'lap')}: {wrong[0]}. {remedy}"] if wrong else []


def _unit_of(span: float) -> str:
    """Return the unit in which a span is nearest to a lap's time."""
    off = {
        name: abs(np.log(max(span, 1e-12) * size / _USUAL_LAP_SECONDS)) for name, size in _SECONDS_IN.items()
    }
    return min(off, key=off.__getitem__)


def _judged(laps: Sequence[LoneLap], origin: str) -> tuple[list[_Judged], list[str]]:
    """Return the laps that have enough sound samples, each judged on its own, and notes on the samples."""
    # Each lap is cleaned as a car of its own, since two laps' clocks may overlap.
    parts = [complete(lap.samples, CAR_DATA).assign(DriverNumber=place) for place, lap in enumerate(laps)]
    converted = [samples_in_usual_units(part) for part in parts] or [(complete(None, CAR_DATA), [])]
    # Notes that differ only in their numbers are given once.
    notes = list({re.sub(r"\d", "", note): note for _, own in converted for note in own}.values())
    sound, sample_notes = clean_samples(
        pd.concat([part for part, _ in converted], ignore_index=True), origin, hindsight=True
    )
    # The other notes name cars, which here are only places in the list.
    sample_notes = [note for note in sample_notes if isinstance(note, Routine)]
    judged, refusals = [], []
    for place, samples in sound.groupby("DriverNumber"):
        if len(samples) >= LEAST_SAMPLES:
            lap, given = laps[int(str(place))], converted[int(str(place))][0]
            lap, mended = with_sound_positions(
                replace(lap, samples=samples.assign(AlignedTime=samples["SessionTime"]))
            )
            shape = soundness.shape_of(given, lap)
            lap = replace(lap, fault=soundness.own_fault(given, lap, shape))
            if why := _why_not_one_lap(lap, given, shape, origin):
                refusals.append(why)
            else:
                judged.append(_Judged(lap, shape, mended, len(samples) < (1 - USUAL_LOSS) * len(given)))
    if refusals and not judged:
        raise InputError(refusals[0])
    if not judged:
        raise InputError(
            f"{origin} has no lap with {LEAST_SAMPLES} sound samples. {' '.join([*sample_notes, ''])}"
            "Give a whole lap's telemetry, with its times, Speed, Throttle and Brake."
        )
    if empty := len(laps) - len(judged) - len(refusals):
        notes.append(f"Left out {counted(empty, 'lap')} with hardly any sound samples.")
    return judged, [*(f"Left out a lap: {why}" for why in refusals), *notes, *sample_notes]


def _why_not_one_lap(lap: LoneLap, given: pd.DataFrame, shape: soundness.Shape, origin: str) -> str:
    """Return why some samples are not those of a single lap, and the remedy; "" if they may be."""
    if lap.is_timed:
        return ""
    if soundness.is_blend(given):
        return (
            f"{lap.file or origin} seems to hold several laps on one clock, as its speed jumps to and fro. "
            "Tell them apart with a column Driver or LapNumber, or give each a file of its own. "
            "If it is one lap, its times have lost their fractions of a second."
        )
    if lap.lap is None and lap.fault != soundness.SLOW_FEED and shape.metres > soundness.LONGEST_LAP_M:
        return (
            f"{lap.file or origin} covers {shape.metres / 1000:,.1f} km, which is more than one lap. Add a "
            "column LapNumber, or put laps.csv beside it. If it is one lap, its times must be seconds."
        )
    return ""


def _lap_length_m(
    shapes: Sequence[soundness.Shape], event: Event, named: Event, is_dated: bool
) -> tuple[float, list[str]]:
    """Return how far a whole lap goes, from the circuit and the laps that are closed; NaN if neither says."""
    circuit_m, usual_m = length_m(event), soundness.usual_length_m(shapes)
    if not soundness.contradict(shapes, circuit_m):
        fitting = [shape for shape in shapes if not shape.misfit(soundness.RACING_LINE * circuit_m)]
        usual_m = soundness.usual_length_m(fitting)
        return soundness.RACING_LINE * circuit_m if np.isnan(usual_m) else usual_m, []
    clash = f"{event.circuit} is {circuit_m / 1000:.1f} km long, and these laps are {usual_m / 1000:.1f} km."
    surely_whole = any(shape.apart_m < soundness.CLOSED_M for shape in shapes)
    if named.event and (surely_whole or not is_dated):
        raise InputError(f"{clash} Check --event, and that the laps are whole.")
    if surely_whole:
        return usual_m, [f"{clash} Their date says {event.circuit}, whose rules may not be theirs."]
    return soundness.RACING_LINE * circuit_m, []


def _measured(judged: _Judged, lap_m: float) -> LoneLap:
    """Return a lap with the fault of not being as long as one. The timing vouches for a lap that it timed."""
    lap, shape = judged.lap, judged.shape
    if lap.fault or lap.is_timed:
        return lap
    if np.isnan(lap_m):
        return replace(lap, fault=soundness.CUT_SHORT if shape.is_open else "")
    return replace(lap, fault=shape.misfit(lap_m))


def _has_rounded_times(lap: LoneLap) -> bool:
    """Return whether uneven samples all fall on tenths of a second, as a spreadsheet shows and saves them."""
    tenths = 10 * lap.samples["SessionTime"].to_numpy()
    steps = np.diff(tenths).round()
    return bool(np.abs(tenths - tenths.round()).max() < 1e-3 and (steps == np.median(steps)).mean() < 0.7)


def _doubts(judged: Sequence[_Judged], lap_m: float) -> list[str]:
    """Return notes on the laps without a budget, and on those whose budget is less sure."""

    def named(laps: Iterable[_Judged]) -> str:
        return name_lone_laps([one.lap for one in laps], [one.lap for one in judged])

    notes = _no_budget_notes([one.lap for one in judged])
    whole = [one for one in judged if not one.lap.fault]
    if holed := [one for one in whole if one.holed]:
        notes.append(
            f"Over {USUAL_LOSS:.0%} of the samples were faulty in {named(holed)}, so budgets are less sure."
        )
    if coarse := [one for one in whole if _has_rounded_times(one.lap)]:
        notes.append(f"Times are rounded to tenths of a second in {named(coarse)}, so budgets are less sure.")
    apart = [one for one in whole if one.shape.apart_m > soundness.CLOSED_M and not one.shape.from_rest]
    if np.isnan(lap_m) and (apart := [one for one in apart if not one.lap.is_timed]):
        notes.append(f"The end lies some way from the start in {named(apart)}, which may be cut short.")
    for done in dict.fromkeys(one.positions for one in whole if one.positions):
        notes.append(f"The positions in {named(one for one in whole if one.positions == done)} {done}.")
    unplaced = [one for one in whole if one.lap.samples["X"].isna().all()]
    if unplaced and len(unplaced) == len(whole):
        notes.append(_NO_ROAD)
    elif whole and min(one.lap.samples["X"].isna().mean() for one in whole) > _MOST_UNPLACED:
        notes.append("Every lap lacks some of its positions. Where all do, the net is too low and less sure.")
    elif unplaced:
        notes.append(Routine(f"Without positions, {named(unplaced)} took the road's shape from the others."))
    return notes
