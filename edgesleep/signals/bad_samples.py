"""The count of samples that were not used as they came."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tally:
    """Numbers of samples, by ``"signal: reason"``."""

    dropped: Counter[str] = field(default_factory=Counter)
    converted: Counter[str] = field(default_factory=Counter)

    def drop(self, signal: str, reason: str, samples: int) -> None:
        if samples:
            self.dropped[f"{signal}: {reason}"] += int(samples)

    def convert(self, signal: str, reason: str, samples: int) -> None:
        if samples:
            self.converted[f"{signal}: {reason}"] += int(samples)
