"""One table as a whole recording: any mix of signals, in a file or on standard input."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.count_epochs import in_epochs
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.tables import folder
from edgesleep.formats.tables.batches import Batches
from edgesleep.formats.tables.choices import count_scale_of, notes_on, notes_on_times, refuse_makers
from edgesleep.formats.tables.headings import SIGNAL_COLUMNS, Headings, find_contents
from edgesleep.formats.tables.other_files import refuse_binary, refuse_non_table
from edgesleep.formats.tables.signal_files import Timeline, tracks_of
from edgesleep.formats.text import workbook
from edgesleep.formats.text.decoding import STDIN, head_text, text_blocks
from edgesleep.formats.text.layout import MAX_TITLE_LINES
from edgesleep.recording import Recording
from edgesleep.samples import Chunk, Floats

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|gz|xlsx|xlsm))+$", re.IGNORECASE)
_SCORING = re.compile(r"hypnogram", re.IGNORECASE)
_FIRST_ROWS = 3
"""How many rows a stream must bring before its layout is judged."""
_ROW = re.compile(r"^\W*\d", re.MULTILINE)


def stem(path: Path) -> str:
    """A file's name without .csv, .gz and the like."""
    return _SUFFIXES.sub("", path.name) or path.name


def is_night(path: Path, options: Options) -> bool:
    """Whether a file in a folder is a recording of its own, and not a list of subjects or the like."""
    if not _SUFFIXES.search(path.name) or folder.kind_of(path) or _SCORING.search(path.name):
        return False
    found = _contents(path, head_text(path), options) if os.path.isfile(path) else None  # noqa: PTH113
    return found is not None and (found.timed or bool(options.rate_hz) or set(found.signals) == {"rr"})


def read_table(path: Path, name: str, options: Options) -> Recording:
    """Read a table by its headings. The stages are in a column of it, or in a hypnogram beside it."""
    file, notes = Candidate(path), []
    if _is_workbook(file):
        notes = passed_over("sheets", workbook.sheet_names(path)[1:])
    else:
        refuse_binary(path, file.head, file.text)
    if not (found := _contents(path, file.text, options)):
        refuse_non_table(path, file.text)
        # The head is empty if the file cannot be read, and this says why.
        text = next(text_blocks(path), (1, ""))[1]
        found = _contents(path, text, options)
    if found:
        return folder.recording_of(name, [found], partial(_stages, found, options), options, notes)
    if (kind := folder.kind_of(path)) and kind in SIGNAL_COLUMNS:
        return folder.read_files(name, {kind: path}, options, notes)
    raise _unknown(path, text)


def is_stream(path: Path) -> bool:
    """Whether a path is standard input or a pipe, which can be read only once."""
    with suppress(OSError, ValueError):
        return path == STDIN or path.is_fifo()
    return False


def read_stream(path: Path, options: Options) -> Recording:
    """Read as far as a stream's first rows; the rest is read as the recording is played."""
    blocks, text = text_blocks(path), ""
    for _, more in blocks:
        text += more
        if len(_ROW.findall(text)) >= _FIRST_ROWS and _contents(path, text, options):
            break
        if text.count("\n") > MAX_TITLE_LINES:
            break
    found = _contents(path, text, options)
    refuse_makers(Candidate.of_text(path, text), found, "it cannot come through a pipe, so name the file")
    if not found:
        refuse_non_table(path, text)
        raise _unknown(path, text)
    source = _Stream(found, options, chain([(1, text)], blocks))
    return Recording(
        "stdin" if path == STDIN else stem(path),
        source,
        notes=[*notes_on([found], options), *source.notes],
        count_scale=count_scale_of([found], options),
    )


class _Stream:
    """A source for ONE pass, which yields rows as they arrive: play it with `as_they_come`.

    Its ``signals`` are those of the header. Rows that arrive out of order are left to the monitor to count.
    """

    def __init__(self, contents: Headings, options: Options, blocks: Iterator[tuple[int, str]]) -> None:
        path, reader = contents.path, Batches(contents, options, any_day=True)
        batches = reader.read(1, blocks)
        for batch in batches:
            if tracks := tracks_of(path, reader.clock, [batch]):
                break
        else:
            raise RecordingError(f"{path}: no row with a time below the header")
        self._timeline = Timeline(tracks)
        self._batches: Iterator[dict[str, Floats]] | None = chain([batch], batches)
        self.start, self.signals = self._timeline.start, frozenset(contents.signals)
        self.notes = notes_on_times([contents], self._timeline)

    def stretches(self) -> Iterator[Sequence[Chunk]]:
        batches, self._batches = self._batches, None
        if batches is None:
            raise RecordingError("a pipe can be read only once; save it to a file for this command")
        stretches = ([self._timeline.chunk(*part) for part in batch.items()] for batch in batches)
        yield from in_epochs(stretches, self._timeline.counts_s)


def _contents(path: Path, text: str, options: Options) -> Headings | None:
    found = find_contents(path, text, options, folder.kind_of(path))
    return replace(found, alone=True) if found else None


def _unknown(path: Path, text: str) -> RecordingError:
    first = next((line for line in text.split("\n", MAX_TITLE_LINES) if line.strip()), "")
    cause = f"no signal's heading is in {first[:80]!r} or below it" if first else "it is empty"
    return RecordingError(
        f"{path}: not a signal file: {cause}; expected columns such as time with x,y,z, counts, hr, rr "
        "or ecg, or name them with --column, as in --column time=1 --column heart_rate=2"
    )


def _stages(contents: Headings, options: Options) -> Path | None:
    path = contents.path
    others = [entry for entry in folder.entries(path.parent) if entry != path]
    scorings = [entry for entry in others if _SUFFIXES.search(entry.name) and _SCORING.search(entry.name)]
    nights = {entry: _SCORING.sub("", stem(entry)).strip(" ._-").lower() for entry in scorings}
    found = [entry for entry in scorings if nights[entry] == stem(path).lower()]
    if not found and contents.staged:
        return path
    # A plain hypnogram.csv could belong to any recording in its folder.
    plain = [entry for entry in scorings if not nights[entry]]
    if not found and plain and not any(is_night(entry, options) for entry in others):
        found = plain
    if len(found) > 1:
        raise RecordingError(f"{path}: both {found[0].name} and {found[1].name} could be its hypnogram")
    return found[0] if found else None


def _is_workbook(file: Candidate) -> bool:
    return workbook.is_workbook(file.path, file.head)


FORMATS = (
    Format("table", lambda file: file.is_file and not _is_workbook(file), read_table, rank=Rank.TABLE),
    Format("Excel workbook", _is_workbook, read_table, rank=Rank.TABLE, needs=("openpyxl", "defusedxml")),
)
