"""The phone's end of the ``/v1`` API: a night's samples go up in numbered batches, and states come back."""

import gzip
import json
import random
import secrets
import ssl
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from datetime import datetime
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from edgesleep.errors import EdgesleepError, SettingsError
from edgesleep.samples import Chunk, Floats
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.epochs import MAX_GAP_S
from edgesleep.states import State

_TIMEOUT_S, _HURRIED_TIMEOUT_S = 30.0, 3.0
_BACK_OFF_S = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 15.0, 15.0)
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
    """Posts JSON for one user. ``on_retry`` is told of each failure that will be tried again."""

    def __init__(self, url: str, token: str, on_retry: Callable[[str], None] = lambda _: None) -> None:
        if not _is_address(url):  # not repeated: it may hold a password
            raise SettingsError("the server must be an http:// or https:// URL, with no user or query")
        if not _is_plain(token):
            raise SettingsError("the token is not one that `edgesleep tokens create` printed")
        self.url, self._token, self._on_retry = url.rstrip("/"), token, on_retry
        # No handlers for redirects or proxies, so the token goes to the named host alone.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())

    def post(self, path: str, body: dict[str, Any], *, hurried: bool = False) -> Any:
        """The reply. The request may arrive more than once, so a repeat of it must change nothing."""
        text = json.dumps(body, separators=(",", ":"), allow_nan=False).encode()
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        if path.endswith("/batches"):
            text, headers["Content-Encoding"] = gzip.compress(text, 3), "gzip"
        request = urllib.request.Request(f"{self.url}/v1{path}", text, headers)
        waits, timeout_s = (iter(()), _HURRIED_TIMEOUT_S) if hurried else (iter(_BACK_OFF_S), _TIMEOUT_S)
        while True:
            status, asked_s = None, 0.0
            try:
                with self._opener.open(request, timeout=timeout_s) as reply:
                    content = reply.read(_REPLY_BYTES)
                    if reply.length and len(content) < _REPLY_BYTES:
                        raise ConnectionError("the reply was cut short")
            except (OSError, HTTPException) as error:
                reason = getattr(error, "reason", error)
                cause = self._said(getattr(reason, "strerror", None) or reason)
                if isinstance(reason, ssl.SSLCertVerificationError):
                    raise ServerError(cause) from None
            else:
                status, asked_s = reply.status, _retry_after_s(reply.headers.get("Retry-After", ""))
                if 200 <= status < 300:
                    with self.understanding():
                        return json.loads(content)
                cause = self._said(f"{status} {_detail(status, content) or reply.reason}")
                if status not in (408, 429) and status < 500:
                    raise ServerError(cause, status)
            if asked_s > _LONGEST_RETRY_AFTER_S:
                raise ServerError(f"{cause}; it asks to try again in {asked_s:.0f} s", status)
            if (wait_s := next(waits, None)) is None:
                raise ServerError(f"{cause}; gave up after {len(_BACK_OFF_S) + 1} tries", status)
            # Jitter, so that phones cut off together do not all come back together.
            wait_s = max(asked_s, wait_s * random.uniform(0.75, 1.0))
            self._on_retry(f"{cause}; trying again in {wait_s:.1f} s")
            time.sleep(wait_s)

    @contextmanager
    def understanding(self) -> Iterator[None]:
        """Within this, a reply of the wrong shape is a `ServerError`."""
        try:
            yield
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
            raise ServerError(f"{self.url}: the reply is not that of an edgesleep server") from None

    def _said(self, cause: object) -> str:
        return f"{self.url}: {str(cause).replace(self._token, '(the token)')[:300]}"


class RemoteMonitor:
    """Begins a night on the server, and then answers as a `Monitor` does."""

    def __init__(
        self,
        client: Client,
        model: str | None = None,
        *,
        name: str,
        time_zone: str,
        start: datetime | None = None,
        lights_off_s: float = 0.0,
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
        """Upload at most one chunk of each signal, in as many batches as that takes."""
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
        """The server's clock is the samples, so the epochs of a gap close when it ends."""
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
            return [self._state(line) for line in reply["states"]]

    def _state(self, line: dict[str, Any]) -> State:
        known = {field.name: line[field.name] for field in fields(State) if field.name in line}
        start = None
        if self._start:  # on the recording's clock, as a local monitor gives it
            start = datetime.fromisoformat(line["start"]).astimezone(self._start.tzinfo)
        return State(**{"p_wake": None, **known, "start": start})


def batch(sequence: int, chunks: Sequence[Chunk]) -> dict[str, Any]:
    """The body of one upload."""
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


def _retry_after_s(header: str) -> float:
    """Seconds or a date (RFC 9110, 10.2.3); 0 for anything else."""
    with suppress(ValueError, OverflowError):
        return float(header) if header.isdigit() else parsedate_to_datetime(header).timestamp() - time.time()
    return 0.0


def _detail(status: int, content: bytes) -> str:
    if 300 <= status < 400:
        return "a redirect, which is not followed: give the server's own address"
    with suppress(LookupError, TypeError, ValueError, RecursionError):
        return str(json.loads(content)["detail"])
    return ""
