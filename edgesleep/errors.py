"""The errors that edgesleep raises on purpose. Each message names its cause."""


class EdgesleepError(Exception):
    """The root of them all."""


class SampleError(EdgesleepError, ValueError):
    """Samples that a monitor cannot use."""


class OptionError(SampleError):
    """A flag or keyword argument that is out of range, or does not go with another.

    It is also a `SampleError` and a `ValueError`, so a program may catch either of those.
    """


class RecordingError(EdgesleepError):
    """A recording or cohort that cannot be read."""


class MissingExtraError(EdgesleepError, ModuleNotFoundError):
    """A file whose reader is in an extra that is not installed."""


class ModelError(EdgesleepError):
    """A model that cannot be loaded, or that does not suit the signals."""


class CheckpointError(EdgesleepError):
    """Saved monitor state that cannot be restored."""


class TrainingError(EdgesleepError):
    """Data or options from which no model can be trained or evaluated."""


class StoreError(EdgesleepError):
    """A database of nights that cannot be opened, read or written."""


class SettingsError(EdgesleepError):
    """A mistake in the settings file, the environment or a flag."""


class DatasetError(EdgesleepError):
    """A dataset that cannot be fetched or converted."""


class UnusableNightError(DatasetError):
    """A night whose files are sound, but hold too little to learn from."""


class SensorError(EdgesleepError):
    """Bluetooth or a sensor that cannot be used."""


class ChoiceError(SensorError):
    """Several sensors that could be meant, which no waiting will cure."""


class FrameError(SensorError):
    """Bytes that are not a valid packet."""
