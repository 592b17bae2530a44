"""How a reader joins the contract test: a ``samples*.py`` in its family's folder of tests has ``SAMPLES``."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from importlib import import_module
from pathlib import Path


@dataclass(frozen=True)
class Sample:
    format: str
    """The name of the `Format` or `Refusal` that must claim it."""
    make: Callable[[Path], Path]
    """Writes a small file or folder into the given empty folder, and returns its path."""
    samples: dict[str, int] = field(default_factory=dict)
    """How many samples each signal has; empty for a refusal."""
    start: datetime | None = None
    """The wall time of 0 s when it is read with ``time_zone="UTC"``. One with no zone is in UTC."""


def written(name, content):
    """A ``make`` for one file of this text or these bytes."""

    def make(folder):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return make


def all_samples():
    here = Path(__file__).parent
    modules = (".".join(path.relative_to(here).with_suffix("").parts) for path in here.rglob("samples*.py"))
    return [sample for name in sorted(modules) for sample in import_module(f"tests.formats.{name}").SAMPLES]
