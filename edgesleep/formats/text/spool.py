"""An external sort: rows go in as they are parsed, and come out by time in bounded memory."""

import tempfile
import weakref
from dataclasses import dataclass
from typing import IO

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.text.times import STRAY_GAP_S
from edgesleep.samples import Floats

INDEX_STEP = 256


@dataclass(frozen=True)
class _Run:
    """Sorted rows in the temporary file."""

    offset: int
    length: int
    index: Floats
    """The time of every `INDEX_STEP`th row."""
    last: float


class Spool:
    """Rows whose first column is the time. The first batch stays in memory, and the rest go to disk."""

    def __init__(self, rows: Floats) -> None:
        self.first = _sorted(rows)
        self._runs: list[_Run] = []
        self._ends = [_ends(self.first[:, 0])]
        self._file: IO[bytes] | None = None

    def add(self, rows: Floats) -> None:
        """Keep a further batch."""
        rows = _sorted(rows)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset, data = self._file.seek(0, 2), rows.data.cast("B")
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise RecordingError(
                f"{tempfile.gettempdir()}: no room to sort a large file ({error.strerror}); set TMPDIR"
            ) from None
        self._runs.append(_Run(offset, len(rows), rows[::INDEX_STEP, 0].copy(), rows[-1, 0]))
        self._ends.append(_ends(rows[:, 0]))

    @property
    def on_disk(self) -> bool:
        """Whether a temporary file holds some of the rows."""
        return self._file is not None

    def index(self) -> Floats:
        """The time of every `INDEX_STEP`th row."""
        return np.concatenate([self.first[::INDEX_STEP, 0], *(run.index for run in self._runs)])

    def stamps(self) -> Floats:
        """Enough of the times to show where the recording starts and ends."""
        return np.concatenate([self.index(), *self._ends]) if self._runs else self.first[:, 0]

    def between(self, low: float, high: float) -> Floats:
        """The rows from ``low`` to before ``high``. NaN sorts last; as ``high`` it takes all that is left."""
        parts = [_part(self.first, low, high)]
        row_bytes = self.first[0].nbytes
        for run in self._runs:
            begin = max(int(run.index.searchsorted(low)) - 1, 0) * INDEX_STEP
            end = min(_stop(run.index, high) * INDEX_STEP, run.length)
            if self._file and begin < end and not run.last < low:
                self._file.seek(run.offset + begin * row_bytes)
                rows = np.frombuffer(self._file.read((end - begin) * row_bytes))
                parts.append(_part(rows.reshape(end - begin, -1), low, high))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _sorted(rows: Floats) -> Floats:
    if np.all(rows[1:, 0] >= rows[:-1, 0]):
        return np.ascontiguousarray(rows)
    return np.ascontiguousarray(rows[np.argsort(rows[:, 0], kind="stable")])


def _stop(time: Floats, high: float) -> int:
    return len(time) if np.isnan(high) else int(time.searchsorted(high))


def _part(rows: Floats, low: float, high: float) -> Floats:
    return rows[rows[:, 0].searchsorted(low) : _stop(rows[:, 0], high)]


def _ends(time: Floats) -> Floats:
    time = time[np.isfinite(time)]
    gaps = np.flatnonzero(time[1:] > time[:-1] + STRAY_GAP_S)
    return np.concatenate([time[:1], time[gaps], time[gaps + 1], time[-1:]])
