"""The phone's end of the ``/v1`` API: a night's samples go up in numbered batches, and states come back."""

import gzip
import json
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from urllib3 import Retry

from edgesleep.errors import EdgesleepError, SettingsError
from edgesleep.http_requests import FAILURES, StatusError, may_pass, request, retrying
from edgesleep.samples import Chunk, Floats
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import MAX_GAP_S
from edgesleep.states import Signs, State

_TIMEOUT_S, _HURRIED_TIMEOUT_S = 30.0, 3.0
_RETRY = Retry(total=9, backoff_factor=0.25, backoff_max=15)
_LONGEST_RETRY_AFTER_S = 120.0
_REPLY_BYTES = 16 * 2**20
_BATCH_SAMPLES = 20_000  # at most 2 MB of JSON, well under a server's default limits
_LARGEST = 1e10  # the API takes no larger number, and no signal's range reaches it


class ServerError(EdgesleepError):
    """A server that cannot be reached, or that refuses. ``status`` is that of its reply, if any."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """Posts JSON for one user. It follows no redirect or proxy, so the token goes to the named host alone.

    Args:
        url: The server's address, without ``/v1``.
        token: What ``edgesleep tokens create`` printed.
        on_retry: Is told of each failure that will be tried again.

    Raises:
        SettingsError: If the address or the token is malformed.
    """

    def __init__(self, url: str, token: str, on_retry: Callable[[str], None] = lambda _: None) -> None:
        if not _is_address(url):  # not repeated: it may hold a password
            raise SettingsError("the server must be an http:// or https:// URL, with no user or query")
        if not _is_plain(token):
            raise SettingsError("the token is not one that `edgesleep tokens create` printed")
        self.url, self._token, self._on_retry = url.rstrip("/"), token, on_retry

    def post(self, path: str, body: dict[str, Any], *, hurried: bool = False) -> Any:
        """Post a request. It may arrive more than once, so a repeat of it must change nothing.

        Args:
            path: The route below ``/v1``, such as ``/nights``.
            body: What to send as JSON.
            hurried: Try once for 3 s, and not ten times for 30 s each.

        Returns:
            The reply's JSON.

        Raises:
            ServerError: If the server refuses, or the last try fails.
        """
        text = json.dumps(body, separators=(",", ":"), allow_nan=False).encode()
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        if path.endswith("/batches"):
            text, headers["Content-Encoding"] = gzip.compress(text, 3), "gzip"
        retry, timeout_s = (Retry(0), _HURRIED_TIMEOUT_S) if hurried else (_RETRY, _TIMEOUT_S)

        def attempt() -> bytes:
            with request(f"{self.url}/v1{path}", headers, timeout_s, text) as reply:
                content = reply.read(_REPLY_BYTES)
                if reply.length_remaining and len(content) < _REPLY_BYTES:
                    raise ConnectionError("the reply was cut short")
            if not 200 <= reply.status < 300:
                raise StatusError(reply, f"{reply.status} {_detail(reply.status, content) or reply.reason}")
            return content

        try:
            content = retrying(attempt, retry, self._pause)
        except FAILURES as error:
            tries = f"; gave up after {(retry.total or 0) + 1} tries" if may_pass(error) else ""
            raise ServerError(self._said(error) + tries, getattr(error, "status", None)) from None
        with self.understanding():
            return json.loads(content)

    def _pause(self, error: Exception, wait_s: float) -> bool:
        if isinstance(error, StatusError):
            if error.asked_s > _LONGEST_RETRY_AFTER_S:
                asks = f"it asks to try again in {error.asked_s:.0f} s"
                raise ServerError(f"{self._said(error)}; {asks}", error.status)
            wait_s = max(error.asked_s, wait_s)
        self._on_retry(f"{self._said(error)}; trying again in {wait_s:.1f} s")
        time.sleep(wait_s)
        return True

    @contextmanager
    def understanding(self) -> Iterator[None]:
        """Within this, a reply of the wrong shape is a `ServerError`."""
        try:
            yield
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
            raise ServerError(f"{self.url}: the reply is not that of an edgesleep server") from None

    def _said(self, error: Exception) -> str:
        cause = getattr(error, "strerror", None) or error
        return f"{self.url}: {str(cause).replace(self._token, '(the token)')[:300]}"


class RemoteMonitor:
    """Begins a night on the server, and then answers as a `Monitor` does.

    Args:
        client: The server and the user.
        model: The name of a shipped model, or None to let the server choose from the signals.
        name: What the night is called. It is cut to 100 characters.
        time_zone: The sleeper's IANA zone.
        start: The wall time at 0 s, if it is known.
        lights_off_s: When the lights went off, in seconds from the start. With None, the server finds
            bedtime from the signals.
        rising_s: Likewise, when the sleeper got up for good.
        prior: Whether to use the model's prior over the time since lights off.
        worn_on: Where on the body the sensor is, as for `Monitor`.

    Raises:
        ServerError: If the server refuses or cannot be reached. So do `push` and `finish`.
    """

    def __init__(
        self,
        client: Client,
        model: str | None = None,
        *,
        name: str,
        time_zone: str,
        start: datetime | None = None,
        lights_off_s: float | None = None,
        rising_s: float | None = None,
        prior: bool = True,
        worn_on: str | None = None,
    ) -> None:
        self._client, self._start = client, start if start is None or start.tzinfo else start.astimezone()
        self._dropped_there: dict[str, int] = {}
        self._unsent = Tally()
        self.converted: dict[str, int] = {}
        self._most, self._latest_s, self._finished = _BATCH_SAMPLES, 0.0, False
        night = {
            "key": secrets.token_hex(16),
            "name": "".join(c if c.isprintable() else "?" for c in name[:100]),
            "time_zone": time_zone,
            "start": self._start and self._start.isoformat(),
            "lights_off_s": lights_off_s,
            "rising_s": rising_s,
            "prior": prior,
            "worn_on": worn_on,
            "model": model,
        }
        reply = client.post("/nights", {field: value for field, value in night.items() if value is not None})
        with client.understanding():
            self.night_id, self._sequence = int(reply["id"]), int(reply["next_sequence"])

    @property
    def dropped(self) -> dict[str, int]:
        """How many samples were left out, here or on the server, by ``"signal: reason"``."""
        return dict(Counter(self._dropped_there) + Counter(self._unsent.dropped))

    def push(self, *chunks: Chunk) -> list[State]:
        """Upload at most one chunk of each signal, in as many batches as it takes; return the new states."""
        chunks = tuple(map(self._within_night, chunks))
        self._latest_s = max([self._latest_s, *(chunk.time.max(initial=0.0) for chunk in chunks)])
        return self._send(chunks)

    def _within_night(self, chunk: Chunk) -> Chunk:
        """A monitor would drop these stamps, but the API refuses their whole batch."""
        bad = {
            "stamp not a number": np.isnan(chunk.time),
            "stamp before the start": chunk.time < 0,
            "stamp far ahead": chunk.time > self._latest_s + MAX_GAP_S,
        }
        for reason, rows in bad.items():
            self._unsent.drop(chunk.signal, reason, rows.sum())
        return chunk[~np.any(list(bad.values()), axis=0)]

    def _send(self, chunks: Sequence[Chunk]) -> list[State]:
        count = sum(map(len, chunks))
        if not count:
            return []
        if count <= self._most:
            try:
                return self._upload(chunks)
            except ServerError as error:
                if error.status != 413 or count == 1:
                    raise
                self._most = (count + 1) // 2  # this server's limits are lower
        return [state for half in _halves(chunks) for state in self._send(half)]

    def advance(self, time_s: float) -> list[State]:
        """Ignore ``time_s``: the server's clock is the samples, so the epochs of a gap close when it ends."""
        return []

    def finish(self) -> list[State]:
        """End the night, and return the remaining states."""
        reply = self._client.post(f"/nights/{self.night_id}/finish", {})
        self._finished = True
        return self._take(reply)

    def close(self) -> None:
        """Try once to end a night that was cut short: a user may have only a few unfinished ones."""
        if not self._finished:
            with suppress(ServerError):
                self._client.post(f"/nights/{self.night_id}/finish", {}, hurried=True)

    def _upload(self, chunks: Sequence[Chunk]) -> list[State]:
        reply = self._client.post(f"/nights/{self.night_id}/batches", batch(self._sequence, chunks))
        self._sequence += 1
        return self._take(reply)

    def _take(self, reply: Any) -> list[State]:
        with self._client.understanding():
            self._dropped_there = dict(reply.get("dropped", self._dropped_there))
            self.converted = dict(reply.get("converted", self.converted))
            signs = reply.get("signs") or [{}] * len(reply["states"])  # an older server gives none
            return [self._state(*pair) for pair in zip(reply["states"], signs, strict=True)]

    def _state(self, line: dict[str, Any], signs: dict[str, Any]) -> State:
        known = {field.name: line[field.name] for field in fields(State) if field.name in line}
        start = None
        if self._start:  # on the recording's clock, as a local monitor gives it
            start = datetime.fromisoformat(line["start"]).astimezone(self._start.tzinfo)
        return State(
            **{"p_wake": None, **known, "start": start, "_signs": Signs(*map(signs.get, Signs._fields))}
        )


def batch(sequence: int, chunks: Sequence[Chunk]) -> dict[str, Any]:
    """The body of one upload.

    Args:
        sequence: The batch's number in its night.
        chunks: At most one for each signal, or this raises a ValueError. Times are seconds from the start.

    Example:
        >>> from edgesleep import HeartRate
        >>> batch(1, [HeartRate([0, 1], [61, 60])])
        {'sequence': 1, 'heart_rate': {'start_s': 0.0, 'rate_hz': 1.0, 'bpm': [61.0, 60.0]}}
    """
    signals = {c.signal: {**_stamps(c.time), fields(c)[1].name: _listed(c.values)} for c in chunks if len(c)}
    if len(signals) < sum(len(chunk) > 0 for chunk in chunks):
        raise ValueError("a batch holds one chunk of each signal")
    return {"sequence": sequence, **signals}


def _stamps(stamps: Floats) -> dict[str, Any]:
    """Compact only if the server will work out the very same stamps: the last bit can change an epoch."""
    first, span = float(stamps[0]), float(stamps[-1]) - float(stamps[0])
    if first >= 0 and 0 < span < 1e6 and 0.001 <= (rate_hz := round((len(stamps) - 1) / span, 6)) <= 1000:
        compact = {"start_s": first, "rate_hz": rate_hz}
        if np.array_equal(first + np.arange(len(stamps)) / rate_hz, stamps):
            return compact
    return {"time": _listed(stamps)}


def _listed(numbers: Floats) -> Any:
    finite, numbers = np.isfinite(numbers), numbers.clip(-_LARGEST, _LARGEST)
    if finite.all():
        return numbers.tolist()
    with_nulls = numbers.astype(object)
    with_nulls[~finite] = None
    return with_nulls.tolist()


def _halves(chunks: Sequence[Chunk]) -> list[list[Chunk]]:
    """The earlier and the later samples, so that no signal gets ahead of the others."""
    order = np.argsort(np.concatenate([chunk.time for chunk in chunks]), kind="stable")
    early = np.zeros(len(order), dtype=bool)
    early[order[: len(order) // 2]] = True
    edges = np.cumsum([len(chunk) for chunk in chunks])[:-1]
    return [
        [chunk[rows] for chunk, rows in zip(chunks, np.split(half, edges), strict=True)]
        for half in (early, ~early)
    ]


def _is_plain(text: str) -> bool:
    return bool(text) and all("!" <= c <= "~" for c in text)


def _is_address(url: str) -> bool:
    with suppress(ValueError):
        parts = urlsplit(url)
        bare = _is_plain(url) and not set(url) & set("@?#") and parts.port != 0
        return bare and parts.scheme in ("http", "https") and bool((parts.hostname or "").encode("idna"))
    return False


def _detail(status: int, content: bytes) -> str:
    if 300 <= status < 400:
        return "a redirect, which is not followed: give the server's own address"
    with suppress(LookupError, TypeError, ValueError, RecursionError):
        return str(json.loads(content)["detail"])
    return ""
