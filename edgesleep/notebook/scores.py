"""`score`, for whatever holds a recording."""

import logging
import os
import sys
from typing import TYPE_CHECKING, Any, Unpack

from edgesleep.errors import OptionError
from edgesleep.model import ModelSource
from edgesleep.recording import Recording
from edgesleep.scoring import recordings
from edgesleep.states import State

if TYPE_CHECKING:
    from pandas import DataFrame

    from edgesleep.formats.options import Keywords

_log = logging.getLogger(__name__)


def score(
    recording: "Recording | str | os.PathLike[str] | DataFrame",
    model: ModelSource | None = None,
    *,
    lights_off_s: float | None = None,
    prior: bool = True,
    worn_on: str | None = None,
    **keywords: "Unpack[Keywords]",
) -> list[State]:
    """Score a whole recording, as a `Monitor` would have live.

    Args:
        recording: A `Recording`, a path for `read`, or a pandas DataFrame with a file's columns. A frame's
            time may be a column or its index, and NaN stands where a signal has no sample.
        model: As for `Monitor`. Counts that are not on ActiGraph's scale get ``ucvc`` by default.
        lights_off_s: Seconds from the start to lights off. None takes the start for lights off, but
            turns the prior off if the recording is over 16 h long.
        prior: Whether to use the time of night.
        worn_on: As for `Monitor`.
        **keywords: Those of `read`, such as ``columns`` and ``time_zone``, for a path or a frame.
            What the reader chose or passed over is logged as a warning.

    Returns:
        A provisional and a final state for each 30 s epoch, in the order in which they came about.

    Raises:
        ModelError: The model cannot be loaded, or does not suit the signals.
        OptionError: An argument is out of range.
        RecordingError: The path or the frame cannot be read.
        SampleError: The stamps or units are plainly wrong.

    >>> from edgesleep import Counts
    >>> still_hour = Recording("nap", [Counts(range(0, 3600, 30), [0] * 120)])
    >>> final = [state for state in score(still_hour) if state.final]
    >>> len(final), final[-1].state
    (120, 'sleep')
    """
    if not isinstance(recording, Recording):
        recording = _read(recording, keywords)
        for note in recording.notes:
            _log.warning("%s: %s", recording.name, note)
    elif keywords:
        raise TypeError(f"score() takes no keyword {next(iter(keywords))!r} with a Recording")
    return recordings.score(recording, model, lights_off_s=lights_off_s, prior=prior, worn_on=worn_on)


def _read(source: Any, keywords: "Keywords") -> Recording:
    from edgesleep.formats import frames, read
    from edgesleep.formats.options import Keywords, Options

    if unknown := keywords.keys() - Keywords.__annotations__.keys():
        raise TypeError(f"score() takes no keyword {min(unknown)!r}")
    if isinstance(source, str | os.PathLike):
        return read(source, **keywords)
    pandas = sys.modules.get("pandas")  # whoever has a frame has loaded it
    if pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        return frames.read_frame(pandas.DataFrame(source), Options.of(keywords))
    kind = type(source)
    raise OptionError(
        f"score takes a Recording, a path or a pandas DataFrame, not a {kind.__module__}.{kind.__name__}"
    )
