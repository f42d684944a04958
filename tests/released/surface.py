"""What a program may rely on, as lists of names. To record a release, save `surface()` as JSON."""

import dataclasses
import inspect
from pathlib import Path

import typer

import ersight
from ersight.cli.app import app
from ersight.policy.environment import DuelEnv
from tests.lone_laps import drive

HERE = Path(__file__).parent
TABLE, LEDGER_TABLE, RACE = HERE / "observations.csv", HERE / "observations-0.2.csv", HERE / "race"
TEAMS_TABLE, TEAMS_RACE = HERE / "observations-0.3.csv", HERE / "race-0.3"


def arguments(function):
    """Return each argument by name, by place where it has one, and whether it may be left out."""
    found = []
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        found.append(one.name)
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            found.append(f"{one.name} at {place}")
        if one.default is not one.empty:
            found.append(f"{one.name} is optional")
    return found


def members(thing):
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return sorted({*fields, *(name for name in dir(thing) if not name.startswith("_"))})


def calls():
    public = {name: getattr(ersight, name) for name in ersight.__all__ if name != "InputError"}
    found = {"ersight": list(ersight.__all__)}
    for name, thing in (public | {"DuelEnv": DuelEnv}).items():
        found[f"{name}()"] = arguments(thing)
        for method, function in vars(thing).items():
            if inspect.isfunction(function) and not method.startswith("_"):
                found[f"{name}.{method}()"] = arguments(function)
    return found


def commands():
    return {
        f"ersight {name}": [
            spelling
            for place, one in enumerate(command.params)
            for spelling in (
                [f"argument {place}"]
                if one.param_type_name == "argument"
                else [
                    *one.opts,
                    *one.secondary_opts,
                    *([] if one.required else [f"{one.opts[0]} is optional"]),
                ]
            )
        ]
        for name, command in typer.main.get_command(app).commands.items()
    }


def outputs():
    race, simulation = ersight.read_race(RACE), ersight.simulate(cars=2, laps=2)
    beliefs, states = ersight.infer(race), ersight.infer_states(race)
    engines, report = ersight.engines(TEAMS_RACE, warmup=20, draws=20), ersight.report(race)
    tables = {
        "observe": ersight.observe(race),
        "infer": beliefs,
        "infer with draws": ersight.infer(TABLE, draws=2),
        "power": ersight.power(race),
        "power of a lone lap": ersight.power(drive()),
        "energy": ersight.energy(race),
        "energy of a lone lap": ersight.energy(drive()),
        "observe with hindsight": ersight.observe(race, hindsight=True),
        "passes": ersight.passes(race),
        "plan": ersight.plan(drive()),
        "plan with a what-if": ersight.plan(drive(), what_if={"motor_kw": 300}),
        "plan_traces": ersight.plan_traces(drive()),
        "engines.table": engines.table,
        **{f"report.{name}": getattr(report, name) for name in ("duels", "moments", "passes")},
        "advise": ersight.advise(race),
        "evaluate": ersight.evaluate(races=8),
        "predictive": ersight.predictive(TABLE),
        "synthetic_races": ersight.synthetic_races(1, cars=1, laps=2),
        "Tracker": ersight.Tracker(drivers=[1, 2]).feed_race(race),
        **{f"race.{name}": getattr(race, name) for name in ("laps", "car_data", "track_status")},
        **{f"simulation.{name}": getattr(simulation, name) for name in ("laps", "car_data", "truth")},
        "simulation.sample_truth": simulation.sample_truth,
    }
    things = {
        "Race": race,
        "Event": race.event,
        "Simulation": simulation,
        "Policy": ersight.load_policy(),
        "Physics": ersight.Physics(),
        "Report": report,
        "Engines": engines,
        "Frame": next(ersight.watch(race)),
    }
    return {
        **{f"columns of {name}": list(table.columns) for name, table in tables.items()},
        **{f"members of {name}": members(thing) for name, thing in things.items()},
        **{
            f"attrs of {name}": list(tables[name].attrs)
            for name in ("observe", "infer", "energy", "power", "passes", "plan", "advise")
        },
        "posterior of engines": list(engines.posterior.posterior.data_vars),
        "lap_figures": list(ersight.lap_figures(drive())),
        "infer_states": [f"{name}{values.dims}" for name, values in states.variables.items()],
    }


def surface():
    return calls() | commands() | outputs()
