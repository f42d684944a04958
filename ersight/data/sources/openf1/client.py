"""A client of OpenF1's service that keeps to its limits and outlasts its passing faults."""

import json
import math
import os
import re
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self
from urllib.parse import quote

import httpx

from ersight.data import limits
from ersight.data.errors import InputError
from ersight.data.files.cells import plain_text
from ersight.data.sources.openf1.cache import Cache
from ersight.data.sources.openf1.schemas import Rows

BASE_URL = "https://api.openf1.org/v1"
TOKEN_VARIABLE = "OPENF1_TOKEN"
EMPTY_MAX_AGE_SECONDS = 86_400.0
"""Rows that were missing are often added within days."""
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class ServiceError(InputError):
    """The service gave no answer, though it may later."""


class AccessError(InputError):
    """The service wants a token, or refused the one that it was given."""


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


class Client:
    """Use it in a `with` block. The token comes from `$OPENF1_TOKEN`, and is never shown or stored."""

    def __init__(
        self, base_url: str | None = None, *, cache: Path | None = None, manners: Manners | None = None
    ) -> None:
        url = _checked(BASE_URL if base_url is None else base_url)
        self.base_url = str(url).rstrip("/") + ("" if url.path.strip("/") else "/v1")
        self.manners = manners or Manners()
        self._token = _token(url)
        self._cache = None if cache is None else Cache(cache)
        self._asked: deque[float] = deque(maxlen=max((most for most, _ in self.manners.rates), default=0))
        self._empty: list[str] = []
        self._http = _connection(url, self._token, self.manners.silence_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        # "No rows" may have been the fault that ended the work, so it is kept only after a success.
        if error_type is None and self._cache is not None:
            for url in self._empty:
                self._cache.write(url, b"[]")
        self._http.close()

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
        self._wait_for_turn()
        try:
            with self._http.stream("GET", url) as response:
                body = self._read(response, endpoint)
        except httpx.TimeoutException:
            return _Failure("it timed out", attempts=2)
        except (httpx.ConnectError, httpx.ProxyError):
            return _Failure("it cannot be reached, so check the network and the address", attempts=2)
        except httpx.HTTPError:
            return _Failure("its answer was cut off")
        status = response.status_code
        if status == httpx.codes.NOT_FOUND:
            return [], b"[]"
        if status == httpx.codes.OK:
            rows = _rows(body)
            return _Failure("its answer was cut off, or is not a table") if rows is None else (rows, body)
        if status == httpx.codes.TOO_MANY_REQUESTS:
            reason = "it says that there were too many requests (429)"
            return _Failure(reason, slow_down=True, retry_after=_retry_after(response))
        if status == httpx.codes.REQUEST_TIMEOUT or response.is_server_error:
            return _Failure(f"it has a fault of its own ({status})", retry_after=_retry_after(response))
        raise self._refusal(endpoint, status, body)

    def _wait_for_turn(self) -> None:
        for most, seconds in self.manners.rates:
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

    def _refusal(self, endpoint: str, status: int, body: bytes) -> InputError:
        if status not in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            said = body.decode(errors="replace")
            said = plain_text(said.replace(self._token, "...") if self._token else said)[:200]
            return InputError(
                f"OpenF1 at {self.base_url} refused to give {endpoint} ({status} {said}). Check the address."
            )
        if self._token:
            return AccessError(
                f"OpenF1 refused the token in {TOKEN_VARIABLE} ({status}). It may have expired: "
                "get a new one, or unset it for a past race."
            )
        return AccessError(
            f"OpenF1 wants a token ({status}), as it does from everyone while any session is live. "
            f"Try again after the session, or put a token in {TOKEN_VARIABLE}."
        )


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


def _token(url: httpx.URL) -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip().removeprefix("Bearer ")
    if not re.fullmatch(r"[!-~]*", token):
        raise InputError(f"{TOKEN_VARIABLE} holds a space or a character that no token has. Set it again.")
    if token and url.scheme != "https" and url.host not in _LOOPBACK:
        raise InputError(
            f"{url} is not encrypted, so the token would leak. Use https, or unset {TOKEN_VARIABLE}."
        )
    return token


def _connection(url: httpx.URL, token: str, silence_seconds: float) -> httpx.Client:
    try:
        return httpx.Client(
            headers={"Authorization": f"Bearer {token}"} if token else {},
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
