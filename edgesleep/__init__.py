"""Live, on-device sleep/wake detection."""

from typing import TYPE_CHECKING

from edgesleep.errors import (
    CheckpointError,
    EdgesleepError,
    ModelError,
    OptionError,
    RecordingError,
    SampleError,
    TrainingError,
)
from edgesleep.model import load_model
from edgesleep.monitor import Monitor
from edgesleep.notebook.scores import score
from edgesleep.notebook.views import plot, to_frame
from edgesleep.recording import Recording
from edgesleep.samples import (
    Acceleration,
    Contact,
    Counts,
    Ecg,
    Eeg,
    Emg,
    Eog,
    HeartRate,
    Intervals,
    Respiration,
)
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.nights import find_nights
from edgesleep.states import State
from edgesleep.summary import Summary, summarize

if TYPE_CHECKING:
    from edgesleep.formats import read
else:

    def __getattr__(name):
        """The readers load on first use, since a monitor on a device needs none of them."""
        if name != "read":
            raise AttributeError(f"module 'edgesleep' has no attribute {name!r}")
        from edgesleep.formats import read

        return read

    def __dir__():
        return [*globals(), "read"]


__all__ = [
    "Acceleration",
    "CheckpointError",
    "Contact",
    "Counts",
    "Ecg",
    "EdgesleepError",
    "Eeg",
    "Emg",
    "Eog",
    "HeartRate",
    "Intervals",
    "ModelError",
    "Monitor",
    "Night",
    "OptionError",
    "Recording",
    "RecordingError",
    "Respiration",
    "SampleError",
    "State",
    "Summary",
    "TrainingError",
    "find_nights",
    "load_model",
    "plot",
    "read",
    "score",
    "summarize",
    "to_frame",
]
