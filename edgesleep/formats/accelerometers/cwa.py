"""Axivity's .cwa files, from the AX3 and AX6, as Open Movement's cwa.h lays them out."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgesleep.errors import RecordingError
from edgesleep.formats.accelerometers.streaming import (
    Blocks,
    Decoded,
    Losses,
    first_piece,
    pieces,
    recording_of,
)
from edgesleep.formats.options import Options
from edgesleep.formats.registry import Candidate, Format, Rank
from edgesleep.recording import Recording
from edgesleep.samples import Floats

_HEADER_BYTES = 1024
_BLOCK = np.dtype(
    [
        ("mark", "S4"),
        ("fraction", "<u2"),
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("stamp", "<u4"),
        ("light_and_scales", "<u2"),
        ("temperature_events_battery", "V4"),
        ("rate", "u1"),
        ("layout", "u1"),
        ("stamped_sample", "<i2"),
        ("size", "<u2"),
        ("samples", "u1", 480),
        ("checksum", "<u2"),
    ]
)
_FILE_MARK, _BLOCK_MARK = b"MD\xfc\x03", b"AX\xfc\x01"
_PACKED = 0x30
_MOST_SAMPLES = {_PACKED: 120, 0x32: 80, 0x62: 40, 0x92: 26}
"""By layout, whose high half is the number of axes: acceleration alone, after a gyroscope, or between two."""
_OTHER_SENSORS = {0x62: "its gyroscope was", 0x92: "its gyroscope and magnetometer were"}
_SHIFTS = np.array([[22], [12], [2]], dtype=np.uint32)


def _recognises(file: Candidate) -> bool:
    return file.head.startswith(_FILE_MARK) or (
        file.is_file and file.path.name.lower().endswith((".cwa", ".cwa.gz"))
    )


def read_cwa(path: Path, name: str, options: Options) -> Recording:
    """Read the acceleration. The device's clock is local time, and the file names no zone."""
    header = first_piece(path)
    blocks = _whole_blocks(header[_HEADER_BYTES:])
    layouts = set(blocks["layout"][_is_sound(blocks)].tolist())
    if not header.startswith(_FILE_MARK) and not layouts:
        raise RecordingError(f"{path}: not an Axivity .cwa file; it has neither its header nor its blocks")
    notes = [f"{sensors} passed over" for layout, sensors in _OTHER_SENSORS.items() if layout in layouts]
    return recording_of(path, name, _decode, options, notes=notes)


def _decode(path: Path, losses: Losses) -> Decoded:
    done, header = 0, _HEADER_BYTES
    for piece in pieces(path, losses):
        blocks, header = _whole_blocks(piece[header:]), 0
        sound = _is_sound(blocks)
        for number in np.flatnonzero(~sound):
            losses.add("damaged blocks were left out", str(done + number))
        done += len(blocks)
        if len(piece) % _BLOCK.itemsize:
            losses.add("it is cut short", f"block {done} was left out")
        blocks = blocks[sound & (blocks["size"] > 0)]
        edges = np.flatnonzero(np.diff(blocks["layout"], prepend=0, append=0))
        yield from (_decoded(blocks[first:stop]) for first, stop in pairwise(edges))


def _whole_blocks(piece: bytes) -> NDArray[np.void]:
    return np.frombuffer(piece, _BLOCK, len(piece) // _BLOCK.itemsize)


def _is_sound(blocks: NDArray[np.void]) -> NDArray[np.bool_]:
    sums = blocks.view("<u2").reshape(-1, _BLOCK.itemsize // 2).sum(axis=1, dtype=np.uint16)
    fits = [(blocks["layout"] == layout) & (blocks["size"] <= most) for layout, most in _MOST_SAMPLES.items()]
    dated = np.isfinite(_seconds(blocks["stamp"]))
    sound: NDArray[np.bool_] = (blocks["mark"] == _BLOCK_MARK) & (sums == 0) & np.any(fits, axis=0) & dated
    return sound & (blocks["rate"] != 0)


def _seconds(stamps: NDArray[np.uint32]) -> Floats:
    """Seconds since 1970 from the bits YYYYYYMM MMDDDDDh hhhhmmmm mmssssss, or NaN."""
    year, month, day, hour, minute, second = (
        stamps.astype(np.int64) >> shift & (1 << bits) - 1
        for shift, bits in ((26, 6), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6))
    )
    days = (np.datetime64("2000-01") + (year * 12 + month - 1)).astype("M8[D]").astype(np.int64) + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(exists, days * 86400 + hour * 3600 + minute * 60 + second, np.nan)


def _decoded(blocks: NDArray[np.void]) -> Blocks:
    """Sound blocks of one layout."""
    layout, sizes = int(blocks["layout"][0]), blocks["size"].astype(np.intp)
    rate_hz = 3200 / 2.0 ** (15 - (blocks["rate"] & 15))
    fraction_s = np.where(blocks["fraction"] & 0x8000, (blocks["fraction"] & 0x7FFF) / 0x8000, 0)
    # The device moved the stamped sample back by the fraction, for readers that know only whole seconds.
    stamped = blocks["stamped_sample"] + np.floor(fraction_s * rate_hz)
    first_s = _seconds(blocks["stamp"]) + (fraction_s - stamped / rate_hz)
    samples, most = np.ascontiguousarray(blocks["samples"]), _MOST_SAMPLES[layout]
    if layout == _PACKED:  # from the top: an exponent of 2 bits, then z, y and x of 10 bits each
        words = samples.view("<u4").ravel()
        xyz = (((words << _SHIFTS).view(np.int32) >> 22 << (words >> 30).view(np.int32)) / 256).T
    else:
        axes = layout >> 4
        values = samples.view("<i2")[:, : most * axes].reshape(-1, most, axes)
        per_g = 256.0 * 2.0 ** (blocks["light_and_scales"] >> 13)
        xyz = ((values[..., 3:6] if axes > 3 else values) / per_g[:, None, None]).reshape(-1, 3)
    if sizes.min() < most:
        xyz = xyz[(np.arange(most) < sizes[:, None]).ravel()]
    return Blocks(first_s, sizes, rate_hz, xyz)


FORMATS = (Format("Axivity CWA", _recognises, read_cwa, rank=Rank.SIGNATURE),)
