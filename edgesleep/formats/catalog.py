"""Which reader a path needs, and the recordings in a cohort."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

from edgesleep.errors import RecordingError
from edgesleep.formats.notes import files_passed_over
from edgesleep.formats.options import Keywords, Options
from edgesleep.formats.registry import Candidate, Format, Rank, Refusal, claims
from edgesleep.formats.tables import folder, single_table
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS
from edgesleep.formats.tables.opening import is_large
from edgesleep.recording import Recording

_log = logging.getLogger(__name__)
_EXPECTED = f"{folder.SIGNAL_FILES}, or a device's own files, such as EDF, AGD or AWD"
_STAGES_IN_NAME = ("hypnogram", "sleepscoring")


@dataclass(frozen=True)
class Member:
    """A recording that has been found but not read."""

    path: Path
    name: str
    notes: tuple[str, ...] = ()

    def open(self, options: Options) -> Recording:
        """Read it with the first format that claims it."""
        if not (kind := _kind(self.path)):
            raise RecordingError(f"{self.path}: no such file or folder")
        recording = kind.open(self.path, self.name, options)
        recording.notes += self.notes
        return recording


def read(path: str | os.PathLike[str], **keywords: Unpack[Keywords]) -> Recording:
    """Read a recording folder, a file of any known format, or ``"-"`` for a table on standard input.

    Args:
        path: The folder or file. The format is told from its content.
        **keywords: What the file does not say itself. None stands for the default.

    Keyword Args:
        channels: The EDF or WFDB channel of a signal, as in ``{"eeg": "EEG Pz-Oz"}``; "" leaves it out.
        columns: The heading, or the place from 1, of a table's column, as in ``{"heart_rate": "Pulse"}``.
        units: The unit of a signal or of the time, as in ``{"rr": "s", "time": "ms"}``.
        rate_hz: Rows a second, in a table with no times.
        time_zone: The IANA zone of times that have no offset. The default is this machine's.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2025.
        stage_numbers: How stages are numbered: "aasm" (4 is REM), "rk" (5 is REM) or "dreams" (5 is wake).
        count_scale: Whose activity counts the file holds: "actigraph" or "other".

    Returns:
        The recording, with its times in seconds from its start.

    Raises:
        RecordingError: If it cannot be read, or could be read in two ways. The message names the cause.

    Example:
        >>> _ = Path("night.csv").write_text("time,Pulse\\n03/04/2025 23:00,61\\n03/04/2025 23:01,60\\n")
        >>> night = read("night.csv", columns={"heart_rate": "Pulse"}, date_order="dmy", time_zone="UTC")
        >>> night.name, sorted(night.signals), night.start.isoformat()
        ('night', ['heart_rate'], '2025-04-03T23:00:00+00:00')
    """
    path, options = Path(path), Options.of(keywords)
    if single_table.is_stream(path):
        return single_table.read_stream(path, options)
    return _sole_member(path, options).open(options)


def read_opening(path: Path, **keywords: Unpack[Keywords]) -> Recording | None:
    """The first minutes of large tables that look to be in order. Any fault is left for `read` to name."""
    with suppress(RecordingError, OSError):
        if any(map(is_large, folder.entries(path) if path.is_dir() else [path])):
            options = Options.of(keywords)
            member = _sole_member(path, options)
            if (kind := _kind(member.path)) and kind.rank is Rank.TABLE:
                return member.open(replace(options, opening=True))
    return None


def _sole_member(path: Path, options: Options) -> Member:
    if kind := _kind(path):
        in_folder = kind.rank is Rank.TABLE and folder.kind_of(path) in SIGNAL_COLUMNS
        return Member(path, _folder_name(path.parent) if in_folder else _name(path, kind))
    if len(found := _files_in(path, options)) == 1:
        return found[0]
    if night := next(members(path, options, lambda _note: None), None):
        raise RecordingError(f"{path}: this is a cohort; name one of its recordings, such as {night.path}")
    if refusal := next(_refusals(folder.entries(path)), None):
        raise RecordingError(refusal)
    raise RecordingError(f"{path}: not a recording; it holds none of {_EXPECTED}")


def read_cohort(path: str | os.PathLike[str], **keywords: Unpack[Keywords]) -> list[Recording]:
    """Read the recordings in a folder, in order of name. Other entries are named in a logged warning.

    Args:
        path: A folder of recording folders, or of files that are each a recording.
        **keywords: Those of `read`, for every recording: ``channels``, ``columns``, ``units``, ``rate_hz``,
            ``time_zone``, ``date_order``, ``stage_numbers`` and ``count_scale``.

    Returns:
        The recordings. The subject of each is its name up to the first underscore.

    Raises:
        RecordingError: If there is none, if one cannot be read, or if two have the same name.

    Example:
        >>> for name in ("ann_1", "ann_2"):
        ...     Path("cohort", name).mkdir(parents=True)
        ...     _ = Path("cohort", name, "heart_rate.csv").write_text("time,bpm\\n0,61\\n5,60\\n")
        >>> [(night.name, night.subject) for night in read_cohort("cohort")]
        [('ann_1', 'ann'), ('ann_2', 'ann')]
    """
    path, options = Path(path), replace(Options.of(keywords), in_cohort=True)
    recordings: dict[str, Recording] = {}
    notes: list[str] = []
    for member in members(path, options, notes.append):
        night = member.open(options)
        if recordings.setdefault(night.name, night) is not night:
            raise RecordingError(f"{member.path}: the cohort has another recording named {night.name}")
    if recordings:
        for note in notes:
            _log.warning("%s", note)
        return list(recordings.values())
    if isinstance(_kind(path), Format):
        raise RecordingError(f"{path}: this is a single recording; a cohort is a folder of such folders")
    raise RecordingError(f"{path}: no recordings; a cohort holds folders with any of {_EXPECTED}")


def members(cohort: Path, options: Options, tell: Callable[[str], object] = _log.warning) -> Iterator[Member]:
    """The recordings in a folder and in its folders, unread. ``tell`` is then told what was passed over."""
    found, others = [], []
    for entry in folder.entries(cohort):
        kind = _kind(entry)
        if _is_whole(entry, kind, options):
            inside = [Member(entry, _name(entry, kind))]
        elif not kind and entry.name != "lost+found" and Candidate(entry).is_folder:
            inside = _files_in(entry, options, named_for_folder=True)
        else:
            inside = []
        yield from inside
        found += [member.path for member in inside]
        others += [] if inside else [entry]
    for note in _passed_over(cohort, others, found):
        tell(note)


def _kind(path: Path) -> Format | Refusal | None:
    place = Candidate(path)
    kind = next(claims(place), None)
    if kind and kind.rank is Rank.TABLE and place.is_folder:
        # A maker's file stays one when it is saved as counts.csv.
        named = [entry for entry in folder.entries(path) if folder.kind_of(entry) in SIGNAL_COLUMNS]
        if len(named) == 1 and (own := _kind(named[0])) and own.whole and own.rank < Rank.TABLE:
            return None
    return kind


def _is_whole(path: Path, kind: Format | Refusal | None, options: Options) -> bool:
    if not isinstance(kind, Format) or not kind.whole:
        return False
    if kind.rank < Rank.TABLE or path.is_dir():
        return True
    kind.require(path)
    return single_table.is_night(path, options)


def _files_in(place: Path, options: Options, *, named_for_folder: bool = False) -> list[Member]:
    """The files that are recordings. Tables are known only by their headings, so they are tried last."""
    entries = folder.entries(place)
    kinds = {entry: kind for entry in entries if Candidate(entry).is_file and (kind := _kind(entry))}
    files = [f for f, kind in kinds.items() if kind.rank < Rank.TABLE and _is_whole(f, kind, options)]
    files = files or [file for file, kind in kinds.items() if _is_whole(file, kind, options)]
    others = [entry for entry in entries if entry not in files and not _belongs(entry, files)]
    notes = tuple(files_passed_over(others))
    if len(files) == 1 and named_for_folder:
        return [Member(files[0], place.name, notes)]
    return [Member(file, _name(file, kinds[file]), notes) for file in files]


def _passed_over(cohort: Path, others: Sequence[Path], found: Sequence[Path]) -> list[str]:
    others = [entry for entry in others if not _belongs(entry, found)]
    refused = {entry: reason for entry in others for reason in _refusals([entry])}
    unknown = files_passed_over(entry for entry in others if entry not in refused)
    return [*(f"passed over {reason}" for reason in refused.values()), *(f"{cohort}: {n}" for n in unknown)]


def _refusals(entries: Sequence[Path]) -> Iterator[str]:
    return (kind.reason(entry) for entry in entries if isinstance(kind := _kind(entry), Refusal))


def _belongs(entry: Path, recordings: Sequence[Path]) -> bool:
    """Whether a file holds the stages of one of these recordings, or is a part of a WFDB record."""
    if any(word in entry.name.lower() for word in _STAGES_IN_NAME):
        return True
    return entry.with_suffix(".hea") in recordings


def _name(path: Path, kind: Format | Refusal | None) -> str:
    if Candidate(path).is_folder:
        return _folder_name(path)
    return single_table.stem(path) if kind and kind.rank is Rank.TABLE else path.stem


def _folder_name(place: Path) -> str:
    return place.resolve().name if place.name in ("", "..") else place.name
