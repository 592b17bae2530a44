"""The monitor of an uploaded night, whose epochs wait for each signal that the night has declared.

Every sample goes through the monitor's own checks as it comes. Those that are far ahead of the open epoch
then move to the store until their turn, so the checkpoint stays small however many wait.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import sqlalchemy as sa

from edgesleep.errors import CheckpointError
from edgesleep.features.stream import FeatureStream
from edgesleep.model import Model, ModelSource
from edgesleep.samples import EPOCH_S, Chunk
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.store import held
from edgesleep.store.database import Database

_NEAR_S = 3 * EPOCH_S  # signals that come in step stay within this, and never touch the store
_FEWEST, _PIECE = 128, 1024  # samples worth a row, and the most in one: a row comes back whole
_READ_AHEAD_S = 600.0


@dataclass(frozen=True)
class Moves:
    """What one batch changes among a night's held samples."""

    used_until_s: float | None
    pieces: list[Chunk]

    def commit(self, connection: sa.Connection, night_id: int) -> None:
        if self.used_until_s is not None:
            held.delete(connection, night_id, self.used_until_s)
        if self.pieces:
            held.add(connection, night_id, self.pieces)


class WaitingMonitor(TracingMonitor):
    """Without ``signals`` it waits for none. Call `read_from` before a push, and `set_aside` after."""

    def __init__(self, *arguments: Any, signals: Sequence[str] = (), **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._cutter.awaited = tuple(dict.fromkeys(signals))
        self.held = 0
        """How many samples are in the store."""
        self._held_from_s = 0.0  # no piece that is still to be read begins before this
        self._held_to_s: dict[str, float] = {}  # each signal's last stamp that ever went there
        self._used_until_s: float | None = None

    def _attach(self, stream: FeatureStream, models: Sequence[Model]) -> None:
        super()._attach(stream, models)
        self._cutter = stream.cutter

    @property
    def waiting_for(self) -> list[str]:
        """The declared signals that have not passed the open epoch."""
        return self._cutter.lagging((self._cutter.next_epoch + 1) * EPOCH_S)

    def read_from(self, database: Database, night_id: int) -> None:
        """No lock is needed: if another request changes the pieces, this one's result is not committed."""

        def recall(end_s: float) -> None:
            if self.held and self._held_from_s < end_s + EPOCH_S:  # an epoch looks at the next one's pulse
                far = not self._cutter.lagging(end_s + _READ_AHEAD_S)
                until_s = end_s + EPOCH_S + (_READ_AHEAD_S if far else 0.0)
                with database.read() as connection:
                    chunks = held.read(connection, night_id, self._held_from_s, until_s)
                for chunk in chunks:
                    self._cutter.lanes[chunk.signal].put_back(chunk)
                    self.held -= len(chunk)
                self._held_from_s = self._used_until_s = until_s

        self._cutter.before_closing = recall

    def set_aside(self) -> Moves:
        """Give up the samples that are far ahead. The moves must be committed with the next checkpoint."""
        pieces: list[Chunk] = []
        near_s = self._cutter.next_epoch * EPOCH_S + _NEAR_S
        for signal, lane in self._cutter.lanes.items() if self._cutter.awaited else ():
            if ahead := lane.set_aside(max(near_s, self._held_to_s.get(signal, 0.0)), _FEWEST):
                pieces += [ahead[at : at + _PIECE] for at in range(0, len(ahead), _PIECE)]
                self.held += len(ahead)
                self._held_from_s = min(self._held_from_s, float(ahead.time[0]))
                self._held_to_s[signal] = float(ahead.time[-1])
        moves, self._used_until_s = Moves(self._used_until_s, pieces), None
        return moves

    def save(self) -> dict[str, Any]:
        if not self._cutter.awaited:
            return super().save()
        where = {"held": self.held, "from_s": self._held_from_s, "to_s": dict(self._held_to_s)}
        return super().save() | {"waiting": {"signals": list(self._cutter.awaited), **where}}

    @classmethod
    def restore(cls, saved: dict[str, Any], model: ModelSource | None = None) -> Self:
        monitor = super().restore(saved, model)
        if waiting := saved.get("waiting"):
            try:
                monitor._cutter.awaited = tuple(waiting["signals"])
                monitor.held, monitor._held_from_s = int(waiting["held"]), float(waiting["from_s"])
                monitor._held_to_s = dict(waiting["to_s"])
            except (LookupError, TypeError, ValueError) as error:
                raise CheckpointError(f"the checkpoint is damaged: {error!r}") from error
        return monitor
