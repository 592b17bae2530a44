from edfio import Edf, EdfAnnotation

from tests.formats.contract import Sample
from tests.formats.edf.test_edf import START, save


def _annotations(folder):
    Edf([], annotations=[EdfAnnotation(0, 30, "Sleep stage W")]).write(folder / "stages.edf")
    return folder / "stages.edf"


SAMPLES = [
    Sample("EDF", lambda folder: save(folder / "night.edf"), {"eeg": 9000}, START),
    Sample("an EDF file that holds only annotations", _annotations),
]
