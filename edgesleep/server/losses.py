"""Plain words for a batch of which much was dropped, with the cure."""

from collections.abc import Mapping, Sequence

import numpy as np

from edgesleep.samples import Chunk
from edgesleep.signals.packets import REPEATED

_MUCH = 0.1  # of a signal's samples in the batch
_CURES = {
    "too late for its epoch": "Other signals were ahead, so those epochs were scored without it. "
    "Name every signal in `signals` when you start a night, and its epochs wait for each.",
    REPEATED: "They are no newer than samples that had come already. Unless they were repeats, send each "
    "signal's batches oldest first; within a batch any order will do.",
    "stamp before the start": "Start the night no later than its first sample.",
    "stamp far ahead": "The stamps jumped ahead and came back. Check the sensor's clock, and send each "
    "signal's batches oldest first.",
}
_OTHERWISE = "Check the values and their unit."


def warnings(sent: Sequence[Chunk], before: Mapping[str, int], after: Mapping[str, int]) -> list[str]:
    """``before`` and ``after`` are the night's counts of dropped samples, by ``"signal: reason"``."""
    chunks, said = {chunk.signal: chunk for chunk in sent}, []
    for key, total in after.items():
        signal, _, reason = key.partition(": ")
        lost = total - before.get(key, 0)
        if not lost or not (chunk := chunks.get(signal)):
            continue
        # A null was sent as missing, and one sample that two batches share is no loss either.
        nulls = 0 if reason in _CURES else np.isnan(chunk.values).reshape(len(chunk), -1).any(axis=1).sum()
        if lost - nulls >= max(_MUCH * len(chunk), min(len(chunk), 2)):
            cure = _CURES.get(reason, _OTHERWISE)
            said.append(
                f"{signal}: {lost} samples were dropped ({reason}); the batch had {len(chunk)}. {cure}"
            )
    return said
