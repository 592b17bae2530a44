"""What the table reader tells its user of its choices, and the one that it will not make."""

import re
from collections.abc import Sequence

from edgesleep.errors import RecordingError
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Rank, Refusal, claims
from edgesleep.formats.tables.headings import Headings
from edgesleep.formats.tables.signal_files import Timeline
from edgesleep.formats.text.dates import DATE, TIME
from edgesleep.recording import CountScale

_WHEN = re.compile(rf"{DATE.pattern}|{TIME.pattern}|(?<![\d.])1\d{{9}}(\d{{3}})*(?!\d)")
"""A date, a time of day or a Unix time."""


def refuse_makers(file: Candidate, found: Headings | None, advice: str) -> None:
    """Refuse a maker's file where only a plain table will do. One whose first line says all is both."""
    if found and not found.title and not found.headings:
        return
    if kind := next((kind for kind in claims(file) if kind.rank < Rank.TABLE), None):
        cause = f"{file.path}: its format is {kind.name}; {advice}"
        raise RecordingError(kind.reason(file.path) if isinstance(kind, Refusal) else cause)


def count_scale_of(tables: Sequence[Headings], options: Options) -> CountScale:
    """Whose counts the user, or else the headings, say that these are."""
    shown = (table.count_scale for table in tables if table.count_scale and "counts" in table.signals)
    return options.count_scale or next(shown, "actigraph")


def notes_on(tables: Sequence[Headings], options: Options) -> list[str]:
    """What the user should know of how these tables are read."""
    unsure = [table for table in tables if "counts" in table.signals and not table.count_scale]
    choices = {
        "CSV files have no channels to choose from": options.channels,
        "there is no header; the numbers were taken for RR intervals": not options.columns
        and any(table.headings for table in tables),
        "there is no column time; the beats were laid end to end, so gaps cannot show": not options.rate_hz
        and not all(table.timed for table in tables),
        "--rate was not used, as there is a column of times": options.rate_hz
        and all(table.timed for table in tables),
        "its counts were taken for ActiGraph's; if they are not, give --count-scale other": (
            not options.count_scale and any("".join(table.title).strip() for table in unsure)
        ),
        "a Philips band gives counts even at rest, which the models take for wake, so only its heart rate is "
        "used; --column counts=activityCounts adds them": "counts" not in options.columns
        and any(table.count_scale and "counts" not in table.signals for table in tables),
    }
    notes = [note for note, applies in choices.items() if applies]
    for table in tables:
        notes += [qualifier.note for qualifier in table.qualifiers]
        notes += passed_over(
            "columns" if table.alone else f"columns of {table.path.name}", table.unread(options)
        )
    return notes


def notes_on_times(tables: Sequence[Headings], timeline: Timeline) -> list[str]:
    """The notes that only the rows can give rise to."""
    notes = []
    if timeline.ran_on:
        notes.append(
            "its clock ran on through a change of summer time, so later times are an hour from the file's"
        )
    dated = (line.strip(" ,;\t") for table in tables for line in table.title if _WHEN.search(line))
    if not timeline.start and (line := next(dated, None)):
        notes.append(f"its rows have no dates, and the time in {line[:60]!r} above them was passed over")
    return notes
