"""The names that are promised for ever. Adding one is a decision; removing one breaks users."""

from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PUBLIC = {
    "edgesleep": """
        Acceleration Contact Counts Ecg Eeg Emg Eog HeartRate Intervals Respiration
        CheckpointError EdgesleepError ModelError OptionError RecordingError SampleError TrainingError
        Monitor Night Recording State Summary find_nights load_model plot read score summarize to_frame
    """,
    "edgesleep.cli": "main",
    "edgesleep.formats": "read read_cohort",
    "edgesleep.training": "CfsSelector MahalSelector RankingSelector SequentialSelector",
    "edgesleep.training.ucvc": "Fitted Recipe cross_validate export fit load_unlabelled",
    "firmware_sim": "Night simulate_night",
}
PACKAGES = {
    ".".join(path.parent.relative_to(ROOT).parts)
    for top in ("edgesleep", "firmware_sim")
    for path in (ROOT / top).rglob("__init__.py")
    if path.stat().st_size
}


@pytest.mark.parametrize("name", sorted(PACKAGES | set(PUBLIC)))
def test_a_package_exports_the_promised_names_and_no_others(name):
    package = import_module(name)
    assert sorted(package.__all__) == sorted(PUBLIC.get(name, "").split())
    assert all(hasattr(package, public) for public in package.__all__)
