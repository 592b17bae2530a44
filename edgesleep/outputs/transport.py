"""What the transports share: a thread of their own, a short queue, and one report for each outage."""

import hashlib
import math
import re
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

FRESH_S = 300.0  # lights that come on any later than this are a surprise
ALARM_FRESH_S = 900.0  # outlasts an update of Home Assistant, and is still worth getting up for
TIMEOUT_S = 5.0


@dataclass(frozen=True, slots=True)
class Message:
    text: str
    expires_s: float
    """On the monotonic clock."""
    is_alarm: bool

    def left_s(self) -> float:
        return self.expires_s - time.monotonic()


class Transport(ABC):
    def __init__(self, name: str, report: Callable[[str], None]) -> None:
        self._name, self._report = name, report
        self._failing = False
        self._withdrawn_s = -math.inf
        self._queue: deque[Message] = deque(maxlen=32)
        self.closing = threading.Event()
        self._wake = threading.Event()
        # A daemon, so that a peer that hangs cannot hold up the exit.
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)

    def send(self, event: str, *, is_alarm: bool = False) -> None:
        self._queue.append(
            Message(event, time.monotonic() + (ALARM_FRESH_S if is_alarm else FRESH_S), is_alarm)
        )
        self._wake.set()

    def show(self, state: dict[str, Any]) -> None:  # noqa: B027
        """The state now, for a transport that carries it."""

    def show_night(self, figures: dict[str, Any]) -> None:  # noqa: B027
        """Last night's figures, for a transport that carries them."""

    def withdraw_alarm(self) -> None:
        """An alarm that has not been delivered by now no longer is."""
        self._withdrawn_s = time.monotonic()

    def _is_wanted(self, message: Message) -> bool:
        withdrawn = message.is_alarm and message.expires_s - ALARM_FRESH_S <= self._withdrawn_s
        return message.left_s() > 0 and not withdrawn

    def close(self) -> None:
        self.closing.set()
        self._wake.set()

    def trouble(self, cause: Exception | str) -> None:
        if not self._failing:
            self._failing = True
            if isinstance(cause, Exception):  # its own text could quote a secret
                cause = getattr(cause, "strerror", None) or type(cause).__name__
            self._report(f"{self._name}: {cause}; scoring goes on")

    def _recovered(self) -> None:
        if self._failing:
            self._failing = False
            self._report(f"{self._name}: working again")

    @abstractmethod
    def _run(self) -> None: ...


def slug(name: str) -> str:
    """A name for a topic, an id or a file. Other bytes become _ and their hex, so names stay distinct."""
    text = re.sub(rb"[^A-Za-z0-9-]", lambda m: b"_%02x" % m[0][0], name.encode(errors="replace")).decode()
    return text if len(text) <= 120 else f"{text[:100]}_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
