"""The datasets that can be fetched, and what a cohort's folder says of itself: its credit and kind."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypedDict

from edgesleep.datasets import mmash, nights
from edgesleep.errors import DatasetError
from edgesleep.formats.wfdb.record import SLPDB_PART

DESCRIPTION_FILE = "cohort.json"
FORMAT = 1


class Description(TypedDict, total=False):
    """The fields of `edgesleep.training.dataset.Cohort` that a folder may set."""

    model_labelled: bool
    subjects_of: str
    out_of_bed: bool


def description_of(cohort: Path) -> Description:
    """The description that is kept in a cohort's folder, if any is."""
    path = cohort / DESCRIPTION_FILE
    if not path.is_file():
        return {}
    try:
        content = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise DatasetError(f"{path}: it cannot be read as JSON ({error})") from None
    # A file of this name may be another program's, so only one with our mark is read.
    if not isinstance(content, dict) or "edgesleep" not in content:
        return {}
    if (version := content.pop("edgesleep")) != FORMAT:
        raise DatasetError(f"{path}: it has format {version!r}, but this edgesleep reads {FORMAT}")
    kinds = Description.__annotations__
    for name, value in content.items():
        if name not in kinds:
            raise DatasetError(f"{path}: unknown field {name!r}: choose from {', '.join(kinds)}")
        if not isinstance(value, kinds[name]):
            wanted = "a name" if kinds[name] is str else "true or false"
            raise DatasetError(f"{path}: {name} must be {wanted}")
    description: Description = content  # type: ignore[assignment]
    return description


def description_text(description: Description) -> str:
    """The content of the file that `description_of` reads."""
    return json.dumps({"edgesleep": FORMAT, **description}) + "\n"


CREDIT_FILE = "CREDIT.md"
_PHYSIONET = "Goldberger et al., Circulation 101(23), 2000"
SUMS_FILE = "SHA256SUMS.txt"
_SUMS_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.+)")


@dataclass(frozen=True)
class PublicDataset:
    """One version of a PhysioNet project."""

    name: str
    project: str
    about: str
    source: str
    files: re.Pattern[str]
    """The paths that a conversion needs, each with its ``night``. Nothing else is fetched or written."""
    convert: Callable[[Path, Path], None]
    """Takes a night's first file in order of path, and fills an empty folder."""
    version: str = "1.0.0"
    licence: str = "ODC-By 1.0"
    notice: str = ""
    """What the licence asks to be said of anything made from the data."""
    rename: Callable[[str], str] = str
    """A night's name in the cohort, which takes what precedes the first underscore for the subject."""
    depth: int = 1
    """How many folders deep the files may lie."""
    archive: str = ""
    """The zip file that holds the files, if they are published so."""
    cohorts: Mapping[str, Description] = field(default_factory=dict)
    """If a night gives several recordings, their cohorts. ``convert`` then makes ``COHORT/NIGHT_PART``."""

    @property
    def published(self) -> re.Pattern[str]:
        """The paths to fetch."""
        return re.compile(re.escape(self.archive)) if self.archive else self.files

    @property
    def citation(self) -> str:
        return f"{self.source}; PhysioNet {self.project} {self.version}; {_PHYSIONET}"

    @property
    def credit(self) -> str:
        return f"{self.citation}. {self.licence}. {self.notice}".rstrip()


DATASETS = {
    dataset.name: dataset
    for dataset in (
        PublicDataset(
            "sleep-accel",
            "sleep-accel",
            "31 healthy adults: Apple Watch motion and heart rate",
            "Walch, Huang, Forger and Goldstein, Sleep 42(12), 2019",
            re.compile(
                r"(heart_rate|labels|motion)/(?P<night>[0-9]+)_(heartrate|labeled_sleep|acceleration)\.txt"
            ),
            nights.sleep_accel,
        ),
        PublicDataset(
            "slpdb",
            "slpdb",
            "18 records of 16 men referred for apnea: RR intervals",
            "Ichimaru and Moody, 1999",
            re.compile(r"(?P<night>slp[0-9]{2}[a-z]?)\.(ecg|hea|st)"),
            nights.slpdb,
            rename=partial(SLPDB_PART.sub, r"\g<subject>_\g<part>"),
        ),
        PublicDataset(
            "sleep-edf",
            "sleep-edfx",
            "197 recordings: EEG, EOG and EMG",
            "Kemp et al., IEEE Transactions on Biomedical Engineering 47(9), 2000",
            re.compile(
                r"(sleep-(cassette|telemetry)/)?(?P<night>S[CT][0-9]{4})[A-Z][0-9A-Z]-(PSG|Hypnogram)\.edf"
            ),
            nights.sleep_edf,
        ),
        PublicDataset(
            mmash.NIGHTS,
            "mmash",
            "22 healthy men, 24 h at home: chest-strap RR and wrist counts; model-labelled",
            "Rossi et al., Data 5(4), 2020",
            re.compile(
                r"(MMASH/)?(DataPaper/)?(?P<night>user_[0-9]{1,3})/(Actigraph|Activity|RR|sleep)\.csv"
            ),
            mmash.convert_user,
            licence="ODbL 1.0",
            notice="Contains information from MMASH, made available under the Open Database License.",
            rename=mmash.subject,
            depth=3,
            archive="MMASH.zip",
            cohorts={
                mmash.NIGHTS: {"model_labelled": True},
                **dict.fromkeys(
                    (mmash.UP, mmash.MORNINGS),
                    Description(model_labelled=True, subjects_of=mmash.NIGHTS, out_of_bed=True),
                ),
            },
        ),
    )
}


def credit_of(cohort: Path) -> str:
    """The credit that is kept in a cohort's folder, if any is."""
    path = cohort / CREDIT_FILE
    return " ".join(path.read_text("utf-8-sig", errors="replace").split()) if path.is_file() else ""


def parse_sums(content: bytes, wanted: re.Pattern[str]) -> dict[str, str]:
    """The SHA-256 of each wanted path. No other name gets through, so none can lead out of a folder."""
    lines = map(_SUMS_LINE.fullmatch, map(str.strip, content.decode("utf-8-sig", "replace").splitlines()))
    return {line[2]: line[1].lower() for line in lines if line and wanted.fullmatch(line[2])}


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
