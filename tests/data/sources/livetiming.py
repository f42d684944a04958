"""A simulated race as F1's live-timing feed would send it, for the real FastF1 to read."""

import base64
import json
import zlib
from datetime import datetime, timedelta

import pandas as pd

ZERO = datetime(2026, 3, 29, 4)
INFO = {
    "Meeting": {"Name": "Japanese Grand Prix", "Circuit": {"ShortName": "Suzuka"}},
    "Name": "Race",
    "StartDate": "2026-03-29T14:00:00",
    "EndDate": "2026-03-29T16:00:00",
    "GmtOffset": "09:00:00",
}


def messages_of(simulation):
    """Return (seconds, topic, message) in order, on the simulation's own clock."""
    laps = simulation.race.laps
    start = laps.LapStartTime.min()
    names = {
        str(lap.DriverNumber): {
            "RacingNumber": str(lap.DriverNumber),
            "Tla": lap.Driver,
            "TeamName": "O'Ward",
        }
        for lap in laps.itertuples()
    }
    found = [
        (0.0, "SessionInfo", INFO),
        (0.0, "DriverList", names),
        (0.0, "LapCount", {"CurrentLap": 1, "TotalLaps": int(laps.LapNumber.max())}),
        (0.0, "Heartbeat", {"_kf": True}),
        (0.0, "SessionStatus", {"Status": "Inactive"}),
        (start, "SessionStatus", {"Status": "Started"}),
        (laps.groupby("DriverNumber").Time.max().min() - 0.1, "SessionStatus", {"Status": "Finished"}),
    ]
    for change in simulation.race.track_status.itertuples():
        found.append((change.Time, "TrackStatus", {"Status": change.Status, "Message": ""}))
    for lap in laps.itertuples():
        found += [
            (time, topic, {"Lines": {str(lap.DriverNumber): update}})
            for time, topic, update in _lap_updates(lap)
            if pd.notna(time)
        ]
    samples = simulation.car_data[["DriverNumber", "SessionTime", "Speed", "Throttle", "Brake"]]
    entries = {}
    for car, time, speed, throttle, brake in samples.itertuples(index=False):
        channels = {"0": 11000, "2": speed, "3": 7, "4": throttle, "5": 100 * brake}
        entries.setdefault(time, {"Utc": _stamp(time), "Cars": {}})["Cars"][str(car)] = {"Channels": channels}
    times = sorted(entries)
    for first in range(0, len(times), 5):
        batch = times[first : first + 5]
        found.append((batch[-1], "CarData.z", _packed({"Entries": [entries[time] for time in batch]})))
        # Half a second after each sample, at an X that tells the time.
        places = [
            {
                "Timestamp": _stamp(time + 0.5),
                "Entries": {
                    car: {"Status": "OnTrack", "X": round(10 * (time + 0.5)), "Y": int(car), "Z": 7}
                    for car in entries[time]["Cars"]
                },
            }
            for time in batch
        ]
        found.append((batch[-1] + 0.5, "Position.z", _packed({"Position": places})))
    return sorted(found, key=lambda message: message[0])


def write_recording(messages, path):
    """Write what FastF1's recorder does: the names as an undated state, and then each message."""
    state = ("SessionInfo", "DriverList")
    lines = [
        [topic, json.dumps(message), ""] if topic in state else [topic, message, _stamp(time)]
        for time, topic, message in messages
    ]
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def streams_of(messages):
    """Return the files of F1's archive, by name."""
    files = {}
    for time, topic, message in messages:
        clock = (datetime(2000, 1, 1) + timedelta(seconds=time)).strftime("%H:%M:%S.%f")[:12]
        files.setdefault(f"{topic}.jsonStream", []).append(f"{clock}{json.dumps(message)}\r\n")
    return {name: "".join(lines).encode() for name, lines in files.items()}


def _lap_updates(lap):
    tyres = {"Compound": lap.Compound, "New": "true", "StartLaps": 0}
    if lap.LapNumber == 1:
        yield 60.0, "TimingData", {"InPit": False}
    if lap.LapNumber == 1 or pd.notna(lap.PitOutTime):
        fitted = 60.0 if lap.LapNumber == 1 else lap.PitOutTime
        yield fitted, "TimingAppData", {"Stints": {str(int(lap.Stint) - 1): tyres}}
    yield lap.PitInTime, "TimingData", {"InPit": True}
    yield lap.PitOutTime, "TimingData", {"InPit": False}
    for k, trap in enumerate(("I1", "I2", "FL")):
        update = {
            "Sectors": {str(k): {"Value": f"{getattr(lap, f'Sector{k + 1}Time'):.3f}"}},
            "Speeds": {trap: {"Value": f"{getattr(lap, f'Speed{trap}'):.0f}".replace("nan", "")}},
        }
        if k == 2:
            lap_time = f"{int(lap.LapTime // 60)}:{lap.LapTime % 60:06.3f}"
            update |= {"NumberOfLaps": int(lap.LapNumber), "LastLapTime": {"Value": lap_time}}
        yield getattr(lap, f"Sector{k + 1}SessionTime"), "TimingData", update


def _stamp(seconds):
    return (ZERO + timedelta(seconds=seconds)).isoformat(timespec="milliseconds") + "Z"


def _packed(value):
    packer = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
    return base64.b64encode(packer.compress(json.dumps(value).encode()) + packer.flush()).decode()
