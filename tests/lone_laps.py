"""Laps of a point mass whose motor follows a script, written as FastF1 exports them."""

import numpy as np
import pandas as pd

from ersight import Physics

DRIVETRAIN = Physics.drivetrain_efficiency
STEP, MASS_KG, ENGINE_KW, DRAG = 0.01, 803.0, 380.0, 0.6
STRAIGHTS, CORNER_MS, SUZUKA_M = 4, 45.0, 5750.0


def drive(
    deploy=4.0,
    clip=5.0,
    super_clip=0.0,
    taken_kw=250,
    start=1000.0,
    date="2026-03-28 06:00",
    drag=DRAG,
    lap_m=SUZUKA_M,
    engine_kw=ENGINE_KW,
    open_straights=1,
):
    """Return a lap of equal straights. On each the motor gives 350 kW, then nothing, then takes some.

    The wings are open on the first `open_straights`. Suzuka's zones allow that on the first alone.
    """
    speed, rows = CORNER_MS, []
    for straight in range(1, STRAIGHTS + 1):
        air = drag if straight <= open_straights else 1.3 * drag
        for seconds, motor_kw in ((deploy, 350), (clip, 0), (super_clip, -taken_kw)):
            for _ in range(round(seconds / STEP)):
                rows.append((speed, 100, False))
                crank_kw = engine_kw / 0.95 + motor_kw * (0.97 if motor_kw > 0 else 1 / 0.97)
                force = 1000 * DRIVETRAIN * crank_kw / speed - air * speed**2 - 0.012 * 9.81 * MASS_KG
                speed += STEP * force / (1.04 * MASS_KG)
        while speed > CORNER_MS:
            rows.append((speed, 0, True))
            speed -= STEP * 25
        corner_m = lap_m * straight / STRAIGHTS - STEP * sum(row[0] for row in rows)
        shares = np.linspace(0, np.pi, round(corner_m / (speed - 30 / np.pi) / STEP))
        rows += [(speed - 15 * np.sin(share), 40, False) for share in shares]
    lap = pd.DataFrame(rows, columns=["Speed", "Throttle", "Brake"])
    turning = lap.Throttle == 40
    way = (10 * STEP * lap.Speed * np.exp(2j * np.pi * turning.cumsum() / turning.sum())).cumsum().to_numpy()
    time = pd.to_timedelta((lap.index * STEP).round(3), unit="s")
    lap = lap.assign(Speed=(3.6 * lap.Speed).round(), Source="car", X=way.real, Y=way.imag)
    lap = lap.assign(
        Time=time, SessionTime=time + pd.Timedelta(seconds=start), Date=time + pd.Timestamp(date)
    )
    return lap[::25].reset_index(drop=True)


def hard_lap(**car):
    """Return a lap on all three plateaus. Its speed never settles, which would be taken for a frozen feed."""
    return drive(deploy=5.0, clip=2.0, super_clip=2.0, **car)


def write_laps(folder, **laps):
    folder.mkdir(parents=True, exist_ok=True)
    for driver, lap in laps.items():
        lap.to_csv(folder / f"{driver}_fastest_lap_telemetry.csv", index=False)
    return folder
