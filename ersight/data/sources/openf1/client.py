"""A client of OpenF1's service that keeps to its limits and outlasts its passing faults."""

import json
import math
import re
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import quote

import httpx

from ersight.data import limits
from ersight.data.files.cells import plain_text
from ersight.data.sources.openf1.cache import Cache
from ersight.data.sources.openf1.login import HOW_TO_LOG_IN, LOGIN_VARIABLES, TOKEN_VARIABLE, Login
from ersight.data.sources.openf1.schemas import Rows
from ersight.errors import InputError

BASE_URL = "https://api.openf1.org/v1"
TOKEN_RATE_FACTOR = 2
"""A token allows this many times the free tier's requests."""
EMPTY_MAX_AGE_SECONDS = 86_400.0
"""Rows that were missing are often added within days."""
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_DENIED = (401, 403)
_TOO_LARGE = (413, 422)


class ServiceError(InputError):
    """The service gave no answer, though it may later."""


class AccessError(InputError):
    """The service wants a token, or refused the token or the password that it was given."""


class TooLargeError(InputError):
    """The service will not give so much in one answer."""


@dataclass(frozen=True)
class Manners:
    """How often to ask, and how long to keep trying."""

    rates: tuple[tuple[int, float], ...] = ((3, 1.05), (30, 61.0))
    """At most so many requests in so many seconds: the free tier's, with a margin for jitter."""
    attempts: int = 6
    """A request that meets silence or no connection uses up two."""
    backoff_seconds: float = 1.0
    """The first wait. Each later one doubles, and a 429 waits twice as long: a minute in all."""
    longest_wait_seconds: float = 120.0
    silence_seconds: float = 25.0
    """The service itself gives up on a query after 20 s."""
    answer_seconds: float = 180.0
    """For a whole answer, however steadily it trickles in."""


@dataclass(frozen=True)
class _Failure:
    """One attempt that is worth repeating."""

    reason: str
    attempts: int = 1
    slow_down: bool = False
    retry_after: float | None = None


class _Answer(NamedTuple):
    status: int
    body: bytes


class Client:
    """Use it in a `with` block. It logs in as the environment says, and keeps its token renewed."""

    def __init__(
        self, base_url: str | None = None, *, cache: Path | None = None, manners: Manners | None = None
    ) -> None:
        url = _checked(BASE_URL if base_url is None else base_url)
        self.base_url = str(url).rstrip("/") + ("" if url.path.strip("/") else "/v1")
        self.manners = manners or Manners()
        self._login, self._was_admitted = _login(url), False
        self._cache = None if cache is None else Cache(cache)
        most = max((most for most, _ in self.manners.rates), default=0)
        self._asked: deque[float] = deque(maxlen=TOKEN_RATE_FACTOR * most)
        self._empty: list[str] = []
        self._http = _connection(url, self.manners.silence_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        # "No rows" may have been the fault that ended the work, so it is kept only after a success.
        if error_type is None and self._cache is not None:
            for url in self._empty:
                self._cache.write(url, b"[]")
        self._http.close()

    @property
    def has_login(self) -> bool:
        """Return whether the user gave a token or a password."""
        return self._login.is_set

    @property
    def seconds_per_request(self) -> float:
        """Return the pace that can be kept up."""
        return max((seconds / most for most, seconds in self._rates()), default=0.0)

    def get(
        self, endpoint: str, params: Mapping[str, object] | None = None, *, max_age: float | None = None
    ) -> Rows:
        """Return an endpoint's rows; none where the service says 404.

        Args:
            endpoint: Such as "laps".
            params: Filters. A name may end in a comparison: `{"session_key": 11234, "date>": moment}`.
                A datetime without a zone is UTC.
            max_age: Use the cache, and accept an answer from it that is up to this many seconds old.
        """
        query = "&".join(_filter(name, value) for name, value in (params or {}).items())
        url = f"{self.base_url}/{endpoint}?{query}".rstrip("?")
        if self._cache is None or max_age is None:
            return self._ask(endpoint, url)[0]
        if (kept := self._cache.read(url)) is not None:
            rows, age = _rows(kept[0]), kept[1]
            if rows is not None and age < min(max_age, math.inf if rows else EMPTY_MAX_AGE_SECONDS):
                return rows
        rows, body = self._ask(endpoint, url)
        if rows:
            self._cache.write(url, body)
        else:
            self._empty.append(url)
        return rows

    def _ask(self, endpoint: str, url: str) -> tuple[Rows, bytes]:
        left, wait = self.manners.attempts, self.manners.backoff_seconds
        while isinstance(outcome := self._attempt(endpoint, url), _Failure):
            left -= outcome.attempts
            pause = max(wait * (2 if outcome.slow_down else 1), outcome.retry_after or 0.0)
            if left <= 0 or pause > self.manners.longest_wait_seconds:
                raise ServiceError(
                    f"OpenF1 at {self.base_url} gave no {endpoint}: {outcome.reason}. Try again later."
                )
            time.sleep(pause)
            wait *= 2
        return outcome

    def _attempt(self, endpoint: str, url: str) -> tuple[Rows, bytes] | _Failure:
        answer = self._get_logged_in(endpoint, url)
        if isinstance(answer, _Failure):
            return answer
        if answer.status not in (httpx.codes.OK, httpx.codes.NOT_FOUND):
            raise self._refusal(endpoint, answer)
        self._was_admitted = True
        body = answer.body if answer.status == httpx.codes.OK else b"[]"
        rows = _rows(body)
        return _Failure("its answer was cut off, or is not a table") if rows is None else (rows, body)

    def _get_logged_in(self, endpoint: str, url: str) -> _Answer | _Failure:
        """Return an answer, after renewing a token that is near its end or that the service refuses."""
        was_due = self._login.is_due
        # A renewal that fails is no fault yet: the old token may still serve, or none be needed.
        failure = self._renew() if was_due else None
        answer = self._send(endpoint, url)
        if not (self._login.form and _is_denied(answer)):
            return answer
        if failure := failure if was_due else self._renew():
            return failure
        answer = answer if was_due else self._send(endpoint, url)
        if self._was_admitted and _is_denied(answer):
            return _Failure("it refused a token that it had just given")
        return answer

    def _renew(self) -> _Failure | None:
        """Get a new token; return why none came, if one may come later."""
        self._login.postpone()
        answer = self._send("token", f"{self.base_url.removesuffix('/v1')}/token", self._login.form)
        if isinstance(answer, _Failure):
            return replace(answer, reason=f"logging in failed, as {answer.reason}")
        # The answer is not repeated, since it may hold the password.
        if answer.status in (*_DENIED, httpx.codes.BAD_REQUEST, httpx.codes.UNPROCESSABLE_ENTITY):
            raise AccessError(
                f"OpenF1 refused the login ({answer.status}). Check {LOGIN_VARIABLES}, and that the account "
                "is paid up. A past race needs neither."
            )
        if answer.status == httpx.codes.OK and self._login.accept(answer.body):
            return None
        return _Failure(f"logging in gave no token ({answer.status})")

    def get_elsewhere(self, address: str, *, max_age: float | None = None) -> Any:
        """Return the JSON at an address that the service gave. It is asked once, and is never sent the login.

        Only a service on this machine may point to this machine, and then to nowhere else.
        """
        url, local = _checked(address), httpx.URL(self.base_url).host in _LOOPBACK
        named = re.fullmatch(r"(?i)([\w-]+\.)+[a-z]+", url.host) and not url.host.endswith("localhost")
        if not (url.host in _LOOPBACK if local else url.scheme == "https" and named):
            raise InputError(f"{address} is not an address that ersight follows.")
        kept = self._cache.read(address) if self._cache and max_age is not None else None
        try:
            if kept and max_age is not None and kept[1] <= max_age:
                return json.loads(kept[0])
            with _connection(url, self.manners.silence_seconds) as http, http.stream("GET", url) as response:
                body = self._read(response.raise_for_status(), address)
            found = json.loads(body)
        except (httpx.HTTPError, ValueError, RecursionError):
            raise ServiceError(f"{address} gave no answer that can be read.") from None
        if self._cache and max_age is not None:
            self._cache.write(address, body)
        return found

    def _send(self, endpoint: str, url: str, form: str = "") -> _Answer | _Failure:
        """Return the answer to one request, which is a POST if there is a form."""
        self._wait_for_turn()
        if form:
            headers = {"Content-Type": "application/x-www-form-urlencoded"}
        else:
            headers = {"Authorization": f"Bearer {self._login.token}"} if self._login.token else {}
        try:
            with self._http.stream(
                "POST" if form else "GET", url, content=form or None, headers=headers
            ) as response:
                body = self._read(response, endpoint)
        except httpx.TimeoutException:
            return _Failure("it timed out", attempts=2)
        except (httpx.ConnectError, httpx.ProxyError):
            return _Failure("it cannot be reached, so check the network and the address", attempts=2)
        except httpx.HTTPError:
            return _Failure("its answer was cut off")
        status = response.status_code
        if status == httpx.codes.TOO_MANY_REQUESTS:
            reason = "it says that there were too many requests (429)"
            return _Failure(reason, slow_down=True, retry_after=_retry_after(response))
        if status == httpx.codes.REQUEST_TIMEOUT or response.is_server_error:
            return _Failure(f"it has a fault of its own ({status})", retry_after=_retry_after(response))
        return _Answer(status, body)

    def _rates(self) -> list[tuple[int, float]]:
        factor = TOKEN_RATE_FACTOR if self._login.token else 1
        return [(factor * most, seconds) for most, seconds in self.manners.rates]

    def _wait_for_turn(self) -> None:
        for most, seconds in self._rates():
            if len(self._asked) >= most:
                time.sleep(max(self._asked[-most] + seconds - time.monotonic(), 0.0))
        self._asked.append(time.monotonic())

    def _read(self, response: httpx.Response, endpoint: str) -> bytes:
        body, deadline = bytearray(), time.monotonic() + self.manners.answer_seconds
        for chunk in response.iter_bytes():
            body += chunk
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
            if len(body) > limits.MAX_ANSWER_BYTES:
                raise InputError(
                    f"{self.base_url} sent over {limits.MAX_ANSWER_BYTES // 10**6} MB of {endpoint}, "
                    "the limit. Check that the address is OpenF1's."
                )
        return bytes(body)

    def _refusal(self, endpoint: str, answer: _Answer) -> InputError:
        status = answer.status
        if status not in _DENIED:
            said = plain_text(self._login.hidden_in(answer.body.decode(errors="replace")))[:200]
            return (TooLargeError if status in _TOO_LARGE else InputError)(
                f"OpenF1 at {self.base_url} refused to give {endpoint} ({status} {said}). Check the address."
            )
        if self._login.form:
            return AccessError(
                f"OpenF1 took the login, but refused its token ({status}). Check that the account is paid up."
            )
        if self._login.token:
            return AccessError(
                f"OpenF1 refused the token in {TOKEN_VARIABLE} ({status}). It has probably expired, as it "
                f"lasts an hour. Set {LOGIN_VARIABLES} to have it renewed, or unset it for a past race."
            )
        return AccessError(
            f"OpenF1 wants a login ({status}), as it does from everyone while any session is live. "
            f"{HOW_TO_LOG_IN} Or put a token in {TOKEN_VARIABLE}, or try again after the session."
        )


def _is_denied(answer: _Answer | _Failure) -> bool:
    return isinstance(answer, _Answer) and answer.status in _DENIED


def _checked(base_url: str) -> httpx.URL:
    try:
        url = httpx.URL(base_url)
        url.host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        url = httpx.URL()
    # The address is not repeated in the message, since it may hold a password.
    if url.scheme not in ("http", "https") or not url.host or url.userinfo or url.query or url.fragment:
        raise InputError(f"The base URL must look like {BASE_URL}, with no password or query in it.")
    if not 0 <= (url.port or 0) <= 65_535:
        raise InputError(f"The base URL's port is {url.port}, but must be from 0 to 65535.")
    return url


def _login(url: httpx.URL) -> Login:
    login = Login()
    if login.is_set and url.scheme != "https" and url.host not in _LOOPBACK:
        secret, variables = ("password", LOGIN_VARIABLES) if login.form else ("token", TOKEN_VARIABLE)
        raise InputError(
            f"{url} is not encrypted, so the {secret} would leak. Use https, or unset {variables}."
        )
    return login


def _connection(url: httpx.URL, silence_seconds: float) -> httpx.Client:
    try:
        return httpx.Client(
            timeout=silence_seconds,
            # Loading the certificates takes a while, and plain HTTP has no use for them.
            verify=url.scheme == "https",
            trust_env=url.host not in _LOOPBACK,
        )
    except ImportError:
        raise InputError("A SOCKS proxy is set, which needs: pip install 'httpx[socks]'") from None
    except (ValueError, OSError, httpx.InvalidURL):
        # The cause is not repeated, since a proxy's address may hold a password.
        raise InputError(
            "A network setting cannot be used. Check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY, NO_PROXY "
            "and SSL_CERT_FILE."
        ) from None


def _filter(name: str, value: object) -> str:
    """Return one filter. The service reads `date>x` as it stands, and `date>=x` as "at least"."""
    if isinstance(value, datetime):
        moment = value if value.tzinfo is None else value.astimezone(UTC).replace(tzinfo=None)
        value = moment.isoformat(timespec="microseconds")
    joint = "" if name.endswith(("<", ">", "=")) else "="
    return quote(name + joint, safe="=") + quote(str(value), safe=":")


def _rows(body: bytes) -> Rows | None:
    try:
        rows = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return rows if isinstance(rows, list) and all(isinstance(row, dict) for row in rows) else None


def _retry_after(response: httpx.Response) -> float | None:
    seconds = response.headers.get("Retry-After", "").strip()
    return float(seconds) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", seconds) else None
