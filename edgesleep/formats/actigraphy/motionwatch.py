"""CamNtech's MotionWatch: MotionWare's own ``.mtn`` file, and its table of counts.

An ``.mtn`` file is XML: a log of changes, each of which sets a property or adds a channel.
"""

import math
import re
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from edgesleep.errors import RecordingError
from edgesleep.formats.actigraphy.count_epochs import check_interval, to_epochs
from edgesleep.formats.actigraphy.device_clock import header_start
from edgesleep.formats.actigraphy.epoch_table import Heading, find_heading, read_table
from edgesleep.formats.archives import read_file
from edgesleep.formats.notes import passed_over
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.formats.text.decoding import head_text
from edgesleep.recording import Recording
from edgesleep.samples import Counts, Floats

MAX_BYTES = 64 << 20
"""The watch's memory holds a few megabytes."""
MAX_ELEMENTS = 200_000
_ROOT = re.compile(r"<motionfile[\s>]")
_COUNTS = re.compile(r"\bMW counts", re.IGNORECASE)


def _fits(heading: Heading) -> bool:
    return heading.place("datetime", "time") is not None and any(map(_COUNTS.search, heading.cells))


def _is_mtn(file: Candidate) -> bool:
    return file.suffix == ".mtn" or (file.text.lstrip().startswith("<") and bool(_ROOT.search(file.text)))


def _is_table(file: Candidate) -> bool:
    return bool(_COUNTS.search(file.text) and find_heading(file.text, _fits))


def read_export(path: Path, name: str, options: Options) -> Recording:
    """Read the table that MotionWare exports."""
    if not (heading := find_heading(head_text(path), _fits)):
        raise RecordingError(f"{path}: it has no headings for the time and for MW counts")
    place = next(i for i, cell in enumerate(heading.cells) if _COUNTS.search(cell))
    return read_table(path, heading, options, {"counts": place}).recording(name, options)


def read_mtn(path: Path, name: str, options: Options) -> Recording:
    """Read the channel of motion."""
    root = _parse(path)
    properties = {
        _text(item, "name").lstrip("=+"): "" if item.get("delete") == "yes" else _text(item, "content")
        for item in root.iterfind("*/change/property")
    }
    channels = root.findall("*/change/channel")
    motion = [channel for channel in channels if _text(channel, "name").lower() == "motion"]
    if not motion:
        raise RecordingError(f"{path}: this MotionWatch file has no channel of motion")
    notes = passed_over("channels", [_text(other, "name") for other in channels if other not in motion])
    if len(motion) > 1:
        notes.append(
            f"it holds {len(motion)} channels of motion; only the last, which is the newest, was read"
        )
    if (position := properties.get("Position")) and "wrist" not in position.lower():
        notes.append(f"worn at {position[:20]!r}, but the shipped models learnt from wrists")
    epochs, start = _epochs(path, motion[-1]), _start(path, properties.get("StartTime", ""), options)
    return Recording(name, [epochs], start=start, count_scale=options.count_scale or "other", notes=notes)


def _parse(path: Path) -> Element:
    """Entities can be declared only in a document type, so refusing that rules out their expansion."""
    builder, parser, elements = TreeBuilder(), expat.ParserCreate(), 0

    def refuse_doctype(*_: object) -> None:
        raise RecordingError(f"{path}: it declares a document type, which no MotionWatch file does")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        if (elements := elements + 1) > MAX_ELEMENTS:
            raise RecordingError(
                f"{path}: over {MAX_ELEMENTS} XML elements, the limit for a MotionWatch file"
            )
        builder.start(tag, attributes)

    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(read_file(path, MAX_BYTES), True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise RecordingError(f"{path}: not a whole MotionWatch file ({str(error)[:100]})") from None
    return builder.close()


def _text(element: Element, child: str) -> str:
    return element.findtext(child, "").strip()


def _start(path: Path, text: str, options: Options) -> datetime:
    if not text:
        raise RecordingError(f"{path}: this MotionWatch file has no StartTime")
    day, _, time = text.replace("T", " ", 1).partition(" ")
    return header_start(path, day, time, options)


def _epochs(path: Path, channel: Element) -> Counts:
    data = channel.find("data")
    if data is not None and (encoding := data.get("encoding", "text")) != "text":
        raise RecordingError(
            f"{path}: its counts are stored as {encoding[:20]!r}; export them as CSV instead"
        )
    interval_s, offset_s = _numbers(path, [_text(channel, "epoch"), _text(channel, "offset") or "0"])
    if not (interval_s >= 1 and 0 <= offset_s < math.inf):
        raise RecordingError(f"{path}: an epoch of {interval_s:g} s at an offset of {offset_s:g} s cannot be")
    check_interval(path, interval_s)
    if not (text := _text(channel, "data").removesuffix(",")):
        raise RecordingError(f"{path}: its channel of motion holds no counts")
    counts = _numbers(path, text.split(","))
    return to_epochs(Counts(offset_s + np.arange(len(counts)) * interval_s, counts), interval_s)


def _numbers(path: Path, cells: list[str]) -> Floats:
    """An empty cell keeps its place, as NaN."""
    try:
        return np.array([float(cell.strip() or "nan") for cell in cells])
    except ValueError as error:
        raise RecordingError(f"{path}: its channel of motion is damaged ({str(error)[:100]})") from None


FORMATS = (
    Format("MotionWatch", _is_mtn, read_mtn, rank=Rank.SIGNATURE),
    Format("MotionWare CSV", _is_table, read_export, rank=Rank.BANNER),
)
