"""The HTML file. Every view is drawn here, and the page's script only chooses which one to show."""

from ersight.analysis.race import fights
from ersight.analysis.race.content import Content
from ersight.analysis.race.moments import EMPTY, Moment, leading, pass_moment
from ersight.analysis.race.overtakes import tally
from ersight.analysis.race.sheet import RaceSheet
from ersight.data.files.output import PathLike
from ersight.errors import counted
from ersight.model.transitions import CLOSE_SECONDS
from ersight.pages.document import write_page
from ersight.pages.packing import packed
from ersight.pages.race import drawing, provenance
from ersight.pages.race.charge import charge_view, gauge, truth_view
from ersight.pages.race.driver import driver_view
from ersight.pages.race.duel import duel_name, duel_view, telling_duel
from ersight.pages.race.flows import VIEWS, flow_views
from ersight.pages.race.lap import lap_view, telling_lap
from ersight.pages.race.overtake import overtake_name, overtake_view
from ersight.pages.race.overview import overview
from ersight.pages.race.pair import pair_frame, pair_parts
from ersight.pages.race.teams import teams_view
from ersight.pages.race.timeline import timeline
from ersight.pages.race.tower import MODE_KEY, tower
from ersight.pages.theme import faded
from ersight.pages.track_map import PHASE_KEY


def write_race_page(content: Content, path: PathLike, against_truth: str = "") -> None:
    """Write the page. For a simulated race, `against_truth` says how close the charge came."""
    sheet = content.sheet
    cars, first_moments = range(len(sheet.numbers)), leading(content.moments)
    empties = [one for one in content.moments if one.kind == EMPTY]
    passes = [pass_moment(sheet, one) for one in content.overtakes]
    write_page(
        path,
        "race.html",
        title=sheet.title or "Race",
        packs=_packs(content, truth=bool(against_truth)),
        size=f"{counted(len(cars), 'car')}, {counted(len(sheet.laps), 'lap')}",
        basis=content.basis,
        two_beliefs=content.two_beliefs,
        has_charge=sheet.has_charge,
        store_mj=sheet.store_mj,
        against_truth=against_truth,
        moments=[_card(sheet, moment) for moment in first_moments],
        empties=sorted(empties, key=lambda one: (one.step, one.what)),
        passes=list(zip(map(overtake_name, content.overtakes), passes, strict=True)),
        first_pass=max(range(len(passes)), key=lambda k: passes[k].weight, default=0),
        blind_spots=content.blind_spots,
        causes=tally(content.overtakes),
        any_seen=any(one.found.why for one in content.overtakes),
        cautions=provenance.cautions(sheet, content.event, content.replay),
        modes=MODE_KEY,
        phases=PHASE_KEY,
        flows=VIEWS if content.stints else (),
        timed=sheet.timed,
        drivers=list(zip(sheet.names, sheet.teams, strict=True)),
        first_driver=int(sheet["telemetry"].any(axis=1).argmax()),
        duels=[duel_name(sheet, fight) for fight in content.fights],
        first_duel=telling_duel(sheet, content.fights),
        close_seconds=CLOSE_SECONDS,
        least_sectors=(fights.LEAST_SECTORS, fights.LEAST_SECTORS_WITH_PASS),
        laps=(sheet.laps[0], sheet.laps[-1]),
        first_lap=sheet.lap_of(int(content.replay["observed"].any(axis=0).argmax())),
        notes=[provenance.coverage(sheet), provenance.set_aside(sheet), *content.beliefs.attrs["notes"]],
        methods=provenance.methods(content.model, content.policy),
    )


def _packs(content: Content, *, truth: bool) -> dict[str, str]:
    """Return the views, in parts that the script unpacks only when it needs them."""
    sheet = content.sheet
    packs = {
        "overview": packed(overview(sheet, content.track_status)),
        "duels": packed([duel_view(sheet, fight) for fight in content.fights]),
        "passes": packed([overtake_view(sheet, content.profiles, one) for one in content.overtakes]),
        "tower": packed({int(lap): tower(content.replay, lap) for lap in sheet.laps}),
        "teams": packed(teams_view(sheet)),
        "timeline": packed(timeline(sheet, content.overtakes, content.track_status)),
        "pair": packed({"frame": pair_frame(sheet, content.track_status), "colours": _second_car_colours()}),
    }
    if content.stints:
        packs["flows"] = packed(flow_views(sheet, content.stints))
    if sheet.has_charge:
        packs["charge"] = packed(charge_view(sheet, content.track_status))
    if truth:
        packs["truth"] = packed(truth_view(sheet))
    for car in range(len(sheet.numbers)):
        laps = {lap: lap_view(sheet, content.profiles, car, lap) for lap in sheet.laps_run(car)}
        first = telling_lap(sheet, car)
        packs[f"car-{car}"] = packed(
            {"race": driver_view(sheet, car), "laps": laps, "firstLap": first, "pair": pair_parts(sheet, car)}
        )
    return packs


def _second_car_colours() -> dict[str, str]:
    """Return what turns the first car's traces into the second's: its colour, solid and translucent."""
    first, second = drawing.CAR_COLOURS
    return {first: second, faded(first, 0)[:-2]: faded(second, 0)[:-2]}


def _card(sheet: RaceSheet, moment: Moment) -> dict[str, object]:
    shown = moment.charges if sheet.has_charge and sheet.speaks_of_energy else ()
    gauges = [
        (sheet.names[car], found) for car, step, since in shown if (found := gauge(sheet, car, step, since))
    ]
    return vars(moment) | {"lap": sheet.lap_of(moment.step), "gauges": gauges}
