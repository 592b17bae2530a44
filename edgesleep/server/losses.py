"""Plain words for a batch of which much was dropped, with the cure."""

from collections.abc import Mapping, Sequence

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
    sizes, said = {chunk.signal: len(chunk) for chunk in sent}, []
    for key, total in after.items():
        signal, _, reason = key.partition(": ")
        lost, size = total - before.get(key, 0), sizes.get(signal, 0)
        # One sample that two batches share is no loss.
        if size and lost >= max(_MUCH * size, min(size, 2)):
            cure = _CURES.get(reason, _OTHERWISE)
            said.append(
                f"{signal}: this batch had {size} samples, and {lost} were dropped ({reason}). {cure}"
            )
    return said
