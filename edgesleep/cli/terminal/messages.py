"""Lines for the person at the terminal."""

import sys
from collections.abc import Mapping


def printable(text: str) -> str:
    """Spell out control characters, so that a file's name cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(message: str) -> None:
    """Write one line to stderr."""
    print(f"edgesleep: {printable(message)}", file=sys.stderr)


def note_bad_samples(converted: Mapping[str, int], dropped: Mapping[str, int]) -> None:
    """Say what became of samples that could not be used as they came."""
    for verb, tally in (("converted", converted), ("dropped", dropped)):
        for reason, count in tally.items():
            note(f"{verb} {count} sample{'s' * (count != 1)} ({reason})")
