"""A real HTTP server on loopback that answers as OpenF1 does, and fails as it does on request.

with OpenF1Server(tables_of(toy_race())) as server:
    server.now = moment(1200.0)  # only what was known at 1,200 s on the race's clock
    server.fail("laps", 429, "cut")  # the next two answers for laps
    server.sell("me", "s3cret")  # only for a token from POST /token, and at the service's rate
    Client(server.url, manners=HASTY).get("laps", {"session_key": SESSION_KEY})
"""

import json
import operator
import re
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd

from ersight.data.sources.openf1.client import Manners
from ersight.data.sources.openf1.convert import feed_from_parsed
from ersight.data.sources.openf1.schemas import SCHEMAS, parse

SESSION_KEY, MEETING_KEY = 9000, 900
SCHEDULED = datetime(2026, 3, 29, 5, tzinfo=UTC)
ZERO = SCHEDULED - timedelta(hours=1)
"""With it, a race keeps its clock on the way through `tables_of` and back."""
TOKEN_SECONDS = 3600
RATES = {False: ((3, 1), (30, 60)), True: ((6, 1), (60, 60))}
"""At most so many requests in so many seconds, without a token and with one."""
HASTY = Manners(rates=(), backoff_seconds=0.002, silence_seconds=5.0)

_MESSAGES = {
    "1": "TRACK CLEAR",
    "4": "SAFETY CAR DEPLOYED",
    "5": "RED FLAG",
    "6": "VSC DEPLOYED",
    "7": "VSC ENDING",
}
_COMPARISONS = {">=": operator.ge, "<=": operator.le, "=": operator.eq, ">": operator.gt, "<": operator.lt}
_DETAILS = {
    401: "Live F1 session in progress. Global API access is restricted to authenticated users.",
    404: "No results found.",
    422: "Failed to retrieve information. You're likely asking for too much data at once.",
}


def moment(seconds):
    """Return the datetime of a time on the race's clock."""
    return ZERO + timedelta(seconds=seconds)


class Clock:
    """Stands in for the computer's clocks. Time passes only by sleeping, which takes none."""

    def __init__(self, monkeypatch, start):
        self.start, self.elapsed = start, 0.0
        monkeypatch.setattr(time, "monotonic", lambda: self.elapsed)
        monkeypatch.setattr(time, "sleep", self.sleep)
        monkeypatch.setattr("ersight.data.sources.openf1.finder.now", lambda: self().timestamp())

    def __call__(self):
        return self.start + timedelta(seconds=self.elapsed)

    def sleep(self, seconds):
        self.elapsed += seconds


def tables_in(folder):
    """Return the tables in a folder of OpenF1's CSV files."""
    return {path.name.split(".")[0]: _rows(pd.read_csv(path)) for path in folder.glob("*.csv*")}


def tables_of(race, positions=False):
    """Return a toy race, a simulation or a `Race` as OpenF1's tables of the 2026 Japanese Grand Prix."""
    laps = _in_seconds(race.laps).reset_index(drop=True)
    laps = laps.reindex(columns=laps.columns.union(["SpeedST", "Team"]))
    car = {"driver_number": laps.DriverNumber}
    lap_table = pd.DataFrame(
        car
        | {"lap_number": laps.LapNumber, "date_start": _dates(laps.LapStartTime)}
        | {f"duration_sector_{k}": laps[f"Sector{k}Time"] for k in (1, 2, 3)}
        | {
            "lap_duration": (laps.Time - laps.LapStartTime).round(3),
            "is_pit_out_lap": laps.PitOutTime.notna(),
        }
        | {"i1_speed": laps.SpeedI1, "i2_speed": laps.SpeedI2, "st_speed": laps.SpeedST}
    )
    lane = (laps.PitOutTime - laps.groupby("DriverNumber").PitInTime.shift()).round(3)
    pit = {"date": _dates(laps.PitOutTime), "lap_number": laps.LapNumber - 1, "lane_duration": lane}
    stints = {"stint_number": laps.Stint, "lap_start": laps.LapNumber, "compound": laps.Compound}
    tables = {
        "laps": lap_table,
        "pit": pd.DataFrame(car | pit).dropna(),
        "stints": pd.DataFrame(car | stints | {"tyre_age_at_start": laps.TyreLife - 1}).drop_duplicates(
            ["driver_number", "stint_number"]
        ),
        "drivers": pd.DataFrame(
            car | {"name_acronym": laps.Driver, "team_name": laps.Team}
        ).drop_duplicates(),
    }
    messages = [(laps.LapStartTime.min(), "SESSION STARTED")]
    if (flag := laps.Time[laps.LapNumber == laps.LapNumber.max()].min()) > 0:
        messages.append((flag, "CHEQUERED FLAG"))
    if race.track_status is not None:
        changes = _in_seconds(race.track_status)[["Time", "Status"]].to_numpy(dtype=object)
        messages += [(at, _MESSAGES.get(str(status), "YELLOW IN TRACK SECTOR 1")) for at, status in changes]
    said = pd.DataFrame(messages, columns=["date", "message"])
    tables["race_control"] = said.assign(date=_dates(said.date))
    if race.car_data is not None:
        samples = _in_seconds(race.car_data)
        tables["car_data"] = pd.DataFrame(
            {"driver_number": samples.DriverNumber, "date": _dates(samples.SessionTime)}
            | {"speed": samples.Speed, "throttle": samples.Throttle, "brake": 100 * samples.Brake}
        )
        if positions:
            # The feed samples them at other moments than the car data.
            tables["location"] = pd.DataFrame(
                {"driver_number": samples.DriverNumber, "date": _dates(samples.SessionTime + 0.1)}
                | {axis.lower(): samples[axis].round() for axis in "XYZ"}
            )
    keyed = {name: _rows(table.assign(session_key=SESSION_KEY)) for name, table in tables.items()}
    return keyed | weekend(MEETING_KEY, "Japanese Grand Prix", "Japan", "Suzuka", SCHEDULED)


def weekend(key, name, country, circuit, start, sessions=("Race",), cancelled=False):
    """Return the `meetings` and `sessions` of one weekend. Its first session's key is ten times its own."""
    common = {"meeting_key": key, "year": start.year, "country_name": country, "circuit_short_name": circuit}
    common |= {"location": circuit, "is_cancelled": cancelled}
    dates = {"date_start": start.isoformat(), "date_end": (start + timedelta(hours=2)).isoformat()}
    return {
        "meetings": [common | {"meeting_name": name}],
        "sessions": [
            common | dates | {"session_key": 10 * key + k, "session_name": session}
            for k, session in enumerate(sessions)
        ],
    }


def known_at(tables, now):
    """Return the tables as they stood at a datetime: a lap fills in sector by sector."""
    return {name: _known(tables, name, rows, now) for name, rows in tables.items()}


@dataclass(frozen=True)
class Request:
    endpoint: str
    query: str
    authorization: str | None
    time: float
    status: int | str


class OpenF1Server:
    def __init__(self, tables, token=None):
        self.tables = tables
        self.token = token
        """If set, a request without it gets a 401."""
        self.now = None
        """A datetime, or a function that returns one. If set, nothing later is served."""
        self.most_rows = None
        """If set, an answer of more car data or positions is refused as too large."""
        self.account = None
        self.expiry = {}
        """Of each token that `POST /token` gave, by `time.monotonic`."""
        self.requests = []
        self._faults = defaultdict(list)
        self._closing = threading.Event()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.owner = self
        self.url = f"http://127.0.0.1:{self._http.server_port}/v1"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *details):
        self._closing.set()
        self._http.shutdown()
        self._http.server_close()

    def fail(self, endpoint, *faults):
        """Queue an endpoint's next answers.

        Each is a status, (status, headers), "stall", "drip", "cut", "half" (of the JSON, with a
        length that fits), "html", or None for a sound one.
        """
        self._faults[endpoint] += faults

    def sell(self, username, password):
        """Behave as during a session: answer only those who have logged in, and keep them to the rate."""
        self.account = {"username": username, "password": password}

    def log_in(self, form):
        """Return the status and the JSON value for a sound request for a token."""
        if form != self.account:
            # As FastAPI does, it repeats what it could not accept.
            return 401, {"detail": "Incorrect username or password", "input": form}
        token = f"t0ken-{len(self.requests)}"
        self.expiry[token] = time.monotonic() + TOKEN_SECONDS
        return 200, {"expires_in": str(TOKEN_SECONDS), "access_token": token, "token_type": "bearer"}

    def refusal(self, authorization):
        """Return the status that turns a request for a table away, if any does."""
        if self.token is not None and authorization != f"Bearer {self.token}":
            return 401
        if self.account is None:
            return None
        now = time.monotonic()
        is_paid = now < self.expiry.get((authorization or "").removeprefix("Bearer "), -1)
        for most, seconds in RATES[is_paid]:
            if len(self.requests) >= most and now - self.requests[-most].time < seconds:
                return 429
        return None if is_paid else 401

    def answer(self, endpoint, query):
        """Return the status and the JSON value for a sound request."""
        filters = [
            re.fullmatch(r"(\w+)(>=|<=|=|>|<)(.*)", unquote(part)).groups()
            for part in query.split("&")
            if part
        ]
        if endpoint in ("car_data", "location") and not {"driver_number", "date"} & {
            name for name, _, _ in filters
        }:
            return 422, {"detail": _DETAILS[422]}
        rows, now = self.tables.get(endpoint, []), self.now() if callable(self.now) else self.now
        for name, comparison, text in sorted(filters, key=lambda found: found[0].startswith("date")):
            text = self._latest(name, now) if text == "latest" else text
            cast = _date if name.startswith("date") else float if re.fullmatch(r"[\d.]+", text) else str
            holds, value = _COMPARISONS[comparison], cast(text)
            rows = [row for row in rows if row.get(name) is not None and holds(cast(row[name]), value)]
        if now is not None:
            rows = _known(self.tables, endpoint, rows, now)
        if endpoint in ("car_data", "location") and len(rows) > (self.most_rows or len(rows)):
            return 422, {"detail": _DETAILS[422]}
        return (200, rows) if rows else (404, {"detail": _DETAILS[404]})

    def _latest(self, key, now):
        """Return the key of the newest session that has started, or starts within a minute."""
        soon = (now or datetime.now(UTC)) + timedelta(seconds=60)
        begun = [row for row in self.tables.get("sessions", []) if _date(row["date_start"]) <= soon]
        return str(max(begun, key=lambda row: _date(row["date_start"]))[key]) if begun else "0"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server.owner, urlsplit(self.path)
        endpoint = address.path.removeprefix("/v1/")
        refusal = server.refusal(self.headers["Authorization"])
        self._reply(endpoint, refusal, lambda: server.answer(endpoint, address.query))

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        is_form = self.headers["Content-Type"] == "application/x-www-form-urlencoded"
        refusal = 404 if self.path != "/token" else None if is_form else 422
        self._reply("token", refusal, lambda: self.server.owner.log_in(form))

    def _reply(self, endpoint, refusal, answer):
        server, authorization = self.server.owner, self.headers["Authorization"]
        fault = server._faults[endpoint].pop(0) if server._faults[endpoint] else None
        fault, headers = fault if isinstance(fault, tuple) else (fault, {})
        fault = refusal or fault
        if isinstance(fault, int):
            # Some proxies repeat the request in their error, token and all.
            status, value = fault, {"detail": _DETAILS.get(fault, f"Failed for {authorization}")}
        else:
            status, value = answer()
        query = unquote(urlsplit(self.path).query)
        server.requests.append(Request(endpoint, query, authorization, time.monotonic(), fault or status))
        if fault == "stall":
            server._closing.wait(30)
            return
        body = json.dumps(value).encode()
        body = {"half": body[: len(body) // 2], "html": b"<html>Sign in to the Wi-Fi</html>"}.get(fault, body)
        self.send_response(status)
        for name, text in {
            "Content-Type": "application/json",
            "Content-Length": len(body),
            **headers,
        }.items():
            self.send_header(name, str(text))
        self.end_headers()
        try:
            while fault == "drip" and not server._closing.wait(0.02):
                self.wfile.write(b" ")
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)
        except OSError:
            return

    def log_message(self, *arguments):
        pass


def _known(tables, name, rows, now):
    if name == "laps":
        return [_lap_at(row, now) for row in rows if not row["date_start"] or _date(row["date_start"]) <= now]
    if name == "stints":
        begun = {
            (lap["driver_number"], lap["lap_number"])
            for lap in _known(tables, "laps", tables.get("laps", []), now)
        }
        return [
            row for row in rows if row["lap_start"] == 1 or (row["driver_number"], row["lap_start"]) in begun
        ]
    return [row for row in rows if "date" not in row or _date(row["date"]) <= now]


def _lap_at(lap, now):
    if not lap["date_start"]:
        return lap
    elapsed = (now - _date(lap["date_start"])).total_seconds()
    first, second, third = (lap[f"duration_sector_{k}"] or 0.0 for k in (1, 2, 3))
    whole = lap["lap_duration"] or first + second + third
    first = first or whole - second - third
    ends = {
        first: ("duration_sector_1", "i1_speed"),
        first + second + 1e-9: ("duration_sector_2", "i2_speed"),
        whole + 2e-9: ("duration_sector_3", "lap_duration", "st_speed"),
    }
    return lap | {name: None for end, names in ends.items() if end > elapsed + 1e-6 for name in names}


@cache
def _date(text):
    parsed = datetime.fromisoformat(text)
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def _dates(seconds):
    return seconds.map({value: moment(value).isoformat() for value in seconds.dropna().unique()})


def _in_seconds(table):
    return table.assign(
        **{name: cells.dt.total_seconds() for name, cells in table.items() if cells.dtype.kind == "m"}
    )


def _rows(table):
    return json.loads(table.to_json(orient="records"))


def race_from_tables(tables):
    parsed = {name: parse(name, table) for name, table in tables.items() if name in SCHEMAS}
    return feed_from_parsed(parsed, "OpenF1").clean()


def clock_origin(tables):
    """Return the moment at which the race's clock reads 0, in seconds since 1970."""
    first_lap = parse("laps", tables["laps"])["date_start"].min()
    return round(first_lap - race_from_tables(tables).laps["LapStartTime"].min(), 3)
