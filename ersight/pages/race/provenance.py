"""What the page rests on, and what it lacks, in sentences."""

from collections import Counter

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.wording import percent
from ersight.data.race import RULES_YEAR, Event
from ersight.data.sectors import WET
from ersight.errors import counted
from ersight.model.hmm import Model
from ersight.policy.store import Policy


def cautions(sheet: RaceSheet, event: Event | None, replay: RaceSheet) -> list[str]:
    """Return what a reader must know before any figure."""
    found, from_table = [], event is None
    traced, cars = int(sheet["telemetry"].any(axis=1).sum()), len(sheet.numbers)
    if sheet.before_the_rules:
        found.append(
            f"This season is before {RULES_YEAR}, and its cars had no such battery. The charge means "
            "nothing, and the modes are a control: what the model reads into ordinary driving. So is "
            "any pass that is put down to the motor."
        )
    if event is not None and not event.is_race:
        found.append(
            f"This session is {event.session}, and the model assumes a race. Doubt all of this page."
        )
    if sheet.preset == "paper":
        found.append(
            "This page uses the paper's model, which is confidently wrong on real telemetry: "
            "it finds derating even in 2025 cars, and is very sure of it. Use it only to study the paper."
        )
    if not sheet.has_charge:
        found.append(f"The {sheet.preset} model has no battery, so this page shows modes and no charge.")
    if wet := (sheet["status"] == WET).sum():
        found.append(
            f"The track was wet in {wet:,} of the {(sheet['row'] >= 0).sum():,} sectors. The model "
            "is for a dry one, so those have no mode, and nothing there counts as measured."
        )
    if not sheet["observed"].any():
        found.append("No sector could be observed, so there are no beliefs to show.")
    if from_table:
        found.append("The source is an observation table, so there are no speed traces.")
    if replay.hindsight:
        found.append("The table was measured with hindsight, so even the replay and the advice have some.")
    if traced < cars and (traced or not from_table):
        who = f"Only {traced} of {cars} cars {'has' if traced == 1 else 'have'}" if traced else "No car has"
        found.append(
            f"{who} usable car data. {'For the others, beliefs' if traced else 'Beliefs'} rest on timing "
            "alone, which cannot tell derate from harvest."
            + " Their charge is little more than a guess, and is drawn grey, hatched or dotted."
            * sheet.has_charge
        )
    if not sheet.timed:
        found.append("The source has no clock, so the running order is unknown, and no pass is found.")
    return found


def coverage(sheet: RaceSheet) -> str:
    """Return how much of the race the beliefs rest on, and how sure they are."""
    seen, ran = sheet["observed"], sheet["row"] >= 0
    text = f"{seen.sum() / ran.sum():.0%} of {counted(ran.sum(), 'sector')} were observed."
    if seen.any():
        sureness = percent(sheet.modes[seen].max(axis=1).mean())
        text += f" The likeliest mode's mean probability is {sureness}."
    return text


def set_aside(sheet: RaceSheet) -> str:
    """Return how many sectors were not observed, and why."""
    unseen = np.argwhere((sheet["row"] >= 0) & ~sheet["observed"])
    reasons = Counter(words.why_unobserved(sheet, car, step) for car, step in unseen)
    if not reasons:
        return "Every sector was observed."
    listed = ", ".join(f"{reason} ({count:,})" for reason, count in reasons.most_common())
    return f"Not observed: {counted(len(unseen), 'sector')}. By reason: {listed}."


def methods(model: Model, policy: Policy) -> list[str]:
    """Return which model and which policy were used."""
    preset, trained_on = model.spec.preset, policy.model.spec.preset
    data = model.made.get("data")
    races = [race for race in data if isinstance(race, dict)] if isinstance(data, list) else []
    names = ", ".join(str(race.get("title") or race.get("name")) for race in races)
    fit = f"calibrated on {names}" if names else "calibrated" if model.fitted else "without calibration"
    advice = f"The advice comes from a policy trained in a simulated duel against the {trained_on} model."
    if trained_on != preset:
        advice += f" It was not trained on the {preset} model's beliefs."
    return [
        f"The beliefs come from the {preset} hidden Markov model, {fit}.",
        f"{advice} No real race can show that following it would have gained a place.",
    ]
