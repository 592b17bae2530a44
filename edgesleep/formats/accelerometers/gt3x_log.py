"""The checksummed records in the log.bin of a .gt3x file, as ActiGraph's GT3X-File-Format lays them out."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from edgesleep.formats.accelerometers.streaming import PIECE_BYTES, Losses

_HEAD = struct.Struct("<BBIH")  # separator, type, seconds since 1970 on the device's clock, payload bytes
_SEPARATOR = 0x1E
_NEAR_S = 366 * 86400

DAMAGE = -1
"""Stands for a record's type where bytes had to be passed over."""


def records(log: IO[bytes], losses: Losses) -> Iterator[tuple[int, int, bytes]]:
    """Yield the type, time and payload of each sound record. After damage, search for the next."""
    data, at, offset, latest_s = b"", 0, 0, 0
    lost = ended = False
    while not ended:
        try:
            piece = log.read(PIECE_BYTES)
        except (zipfile.BadZipFile, zlib.error, EOFError):
            losses.add("the zip is damaged", f"log.bin was read only to byte {offset + at}")
            return
        data, offset, at, ended = data[at:] + piece, offset + at, 0, not piece
        # A running XOR gives any record's checksum in one step, so that even a search takes linear time.
        running, length = (
            np.bitwise_xor.accumulate(np.frombuffer(b"\0" + data, np.uint8)).tobytes(),
            len(data),
        )
        while at < length:
            if data[at] == _SEPARATOR:
                _, kind, time_s, size = _HEAD.unpack_from(data, at) if at + _HEAD.size <= length else (0,) * 4
                end = at + _HEAD.size + size + 1
                if end > length and not ended:
                    break
                sound = end <= length and running[at] ^ running[end] == 0xFF
                # One stray separator in 256 has the right checksum by chance, but seldom a likely time too.
                if sound and not (lost and latest_s and abs(time_s - latest_s) > _NEAR_S):
                    yield kind, time_s, data[at + _HEAD.size : end - 1]
                    at, lost, latest_s = end, False, time_s
                    continue
            following = found if (found := data.find(_SEPARATOR, at + 1)) >= 0 else length
            if not lost and data.count(0, at, following) < following - at:  # zeros may pad records
                lost = True
                losses.add("damaged records in log.bin were left out", f"at byte {offset + at}")
                yield DAMAGE, latest_s, b""
            at = following
