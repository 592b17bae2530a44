"""Limiting wrong tokens, cookies and codes by the address that they come from."""

import ipaddress
import math
import threading
import time
from collections import Counter

from fastapi import HTTPException

MOST_ADDRESSES = 10_000
_OTHERS = ""


class FailedSignIns:
    """Forgets them all every minute. Only a failure is shown to it, so it cannot lock out a valid token."""

    def __init__(self, per_minute: int) -> None:
        self._most, self._until = per_minute, -math.inf
        self._counts: Counter[str] = Counter()
        self._lock = threading.Lock()

    def count(self, address: str) -> None:
        """Raises 429 if the address has failed too often. Those beyond `MOST_ADDRESSES` share one count."""
        source = _source(address)
        with self._lock:
            if (now := time.monotonic()) >= self._until:
                self._counts, self._until = Counter(), now + 60
            if source not in self._counts and len(self._counts) >= MOST_ADDRESSES:
                source = _OTHERS
            self._counts[source] += 1
            if 0 < self._most < self._counts[source]:
                detail = f"this token or link is not valid, and over {self._most} have failed in a minute"
                raise HTTPException(429, detail, {"retry-after": str(math.ceil(self._until - now))})


def _source(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or parsed.packed[:8].hex())
