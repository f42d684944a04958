"""How the ledger learns from a feed. The car's own constants are in `physics/constants.py`.

All are assumed, unless they say how they were measured.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Feed:
    """What the samples can show."""

    closed_throttle: float = 10.0
    """Percent. Below this the car coasts."""
    smoothing_cells: int = 3
    """About a second and a half. One cell's power is too noisy."""
    smear_seconds: float = 0.7
    """The feed's smoothing shows a lift in the speed this long before it happens."""
    settled_share: float = 0.7
    """The motor is measured in a cell that was flat out, and not about to lift, for this much of it."""
    noise_kw: float = 25.0
    """The noise of a smoothed power. It may pass the motor's limits by this much, or noise would bias it."""
    least_hole_share: float = 0.01
    """A sector with less of it in holes lost its trace for another reason."""
    hard_braking_ms2: float = 15.0
    """Only braking this hard starts sharply enough to time the pedals against the speed."""
    braking_cells: int = 6
    """A braking is at its hardest within so many cells of its start."""
    most_lag_seconds: float = 1.5
    lag_prior_brakings: float = 1.0
    """The pedals start as if so many brakings had shown them to be on time."""
    lag_error_seconds: float = 0.1
    """Sound feeds show this much lag, so it is left alone: moving the pedals blurs them. Of a longer lag a
    growing share is taken out, and all of it from twice this length."""
    least_drs_seconds: float = 2.0
    """DRS has to have been open for longer, so that a stray value is not taken for it."""
    cars_ahead: int = 2
    """A wake is looked for behind so many of the last cars through a sector."""
    same_car_seconds: float = 0.2
    """Two times at one line that are nearer than this are one car's."""


@dataclass(frozen=True)
class Plateaus:
    """How the engine and the drag are read from the levels at which the power rests."""

    speeds_kmh: tuple[float, ...] = (185.0, 220.0, 250.0, 275.0, 295.0, 310.0, 325.0)
    powers_kw: tuple[float, ...] = tuple(range(-30, 860, 20))
    """The middles of the bins in which time is counted."""
    least_kmh: float = 165.0
    engines: tuple[float, float, int] = (0.7, 1.25, 23)
    drags: tuple[float, float, int] = (0.75, 1.35, 13)
    """The least, the most and the number of the candidates, as multiples of the values in `Physics`."""
    engine_sd: float = 0.06
    drag_sd: float = 0.08
    """The priors' widths around the team's own values. They are several times those of the shipped posterior,
    since cars are developed through a season."""
    shares: tuple[float, float, float] = (0.25, 0.12, 0.05)
    """The time flat out on each plateau, as shares: no motor, at its limit, and super-clipping."""
    giving_share: float = 0.85
    """Of the time between the plateaus, the share in which the motor gives. It mostly ramps down to none.
    Set on real laps and on the known batteries."""
    stray: float = 0.05
    """How likely a power beyond the motor's reach is, against one within it."""
    worth_seconds: float = 60.0
    """Every lap repeats the errors of the last, so no amount of running is worth more than this."""
    lone_worth_seconds: float = 20.0
    """Laps outside a whole race are worth less, since conservation mends few of their errors or none."""
    doubted_kw: float = 20.0
    doubted_drag: float = 0.08
    """A whole field's plateaus err by about this much, so a smaller difference from the usual car is mostly
    not believed. Set on the simulator's open circuits and on the known batteries."""
    field_seconds: float = 300.0
    mate_share: float = 0.5
    """The field counts for at most so much of a car's own running, and its team-mate for this share."""


@dataclass(frozen=True)
class Conservation:
    """How a race's laps are made to balance."""

    own_laps: int = 15
    field_laps: int = 80
    """The usual lap is taken from so many."""
    own_prior_laps: float = 3.0
    field_prior_laps: float = 0.5
    """A car leans on the field as if on so many laps of its own, and the field on a balanced ledger."""
    ordinary_mj: float = 0.9
    """A lap further than this from the median was an attack or a rest, and counts as only that far."""
    calm_spread_mj: float = 1.0
    """Laps whose deficits differ by no more than this waste nothing. Measured: about that of real races."""
    prior_spread_mj: float = 1.5
    spread_prior_laps: float = 2.0
    """How far laps' deficits differ, until so many of the race's own outweigh it."""
    first_charging: float = 0.6
    """A race's engines charge off full throttle by this multiple of qualifying's, until its laps show better.
    Measured: the median that real races learn. It costs fuel, which a race car has to carry."""
    charging_sd: float = 0.7
    most_charging: float = 1.5
    """How far a session's charging by the engine may lie below that, and the most that it can be."""
    tow_prior_mj2: float = 300.0
    """The tow's prior, as a sum of squares of the drag met in a wake. A few laps of a field outweigh it."""


@dataclass(frozen=True)
class Drift:
    """How a car changes from what its usual laps show. These are standard deviations."""

    wind: float = 0.06
    """Of a sector's drag, as a share, through wind and tows."""
    drag: float = 0.03
    engine_kw: float = 5.0
    lasting_laps: float = 4.0
    """These two change slowly, and are forgotten by a factor of e over so many laps."""
    in_holes: float = 0.5
    """Of what a car spent where the feed has no samples, as a share of the usual there."""
    most_drag: float = 0.4
    most_engine_kw: float = 80.0
    most_in_holes: float = 1.0
    """No drift goes further. Laps that would need more are not a 2026 car's, and may pass the window."""
    sure_waste_mj: float = 0.8
    """A charge that would rise this far above the window has met a full store. Less may be the ledger's
    error, which is about as large over a lap."""
    most_passes: int = 8
    settled_mj: float = 0.05
    """The flows are not linear in the car, so it is corrected again until it is this near to the window."""


@dataclass(frozen=True)
class Deployment:
    """How the motor's use is set against the usual."""

    strongest_share: float = 0.75
    strongest_kw: float = 150.0
    """The motor is at its strongest where it usually gives this much, and this share of the sector's most."""
    habit_prior_laps: float = 10.0
    """A car's habit is only slowly told from a run of attacks, so it is shrunk as by so many usual laps."""
    idle_kw: float = 60.0
    wanted_kw: float = 110.0
    """The motor idles if it stays within `idle_kw` of zero where the field's usual is over `wanted_kw`."""


@dataclass(frozen=True)
class RaceStart:
    """How the race's first sector is read."""

    rolling_kmh: float = 80.0
    """A car that is faster in the first cell did not start from rest."""
    launch_kmh: float = 260.0
    """Up to this speed, on the way from the grid to the first corner, a driver uses all that there is."""
    least_launch_seconds: float = 0.6
    most_unseen: float = 0.1
    least_others: int = 2
    """A rolling start is set against those of at least so many cars."""


@dataclass(frozen=True)
class Error:
    """How wrong a sector's net is. The first five are measured on cars from before 2026."""

    clear_mj: float = 0.17
    """The standard deviation in clear air at 4 Hz."""
    coarse_mj: float = 0.1
    per_wake_mj: float = 0.06
    """These two add in quadrature: at 1 Hz, and for each MJ of drag that was met in a wake."""
    repeats: float = 0.3
    """The share of the neighbouring laps' deviation at the same place that comes again."""
    summed: float = 2.0
    """Errors drift, so over eight laps they add up as independent ones would that were this much larger."""
    most_repeated_mj: float = 0.3
    """More than this in a neighbouring lap was real."""
    doubt: float = 0.7
    doubted_sds: float = 2.2
    """This share of a small deviation from the usual is taken for error. The share falls off like a normal
    curve that is so many of the error's standard deviations wide. Both were set on known batteries."""
    uncalibrated_mj: float = 0.7
    calibrating_laps: float = 3.0
    """The further error before any lap has been balanced, whose variance halves after so many."""
    prior_spread_mj: float = 0.4
    spread_prior_sectors: float = 6.0
    """How far a car's nets lie from its usual, until so many of its own outweigh it."""


FEED, PLATEAUS, CONSERVATION, DRIFT = Feed(), Plateaus(), Conservation(), Drift()
DEPLOYMENT, RACE_START, ERROR = Deployment(), RaceStart(), Error()
