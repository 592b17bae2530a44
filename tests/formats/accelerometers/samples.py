"""Writers of each format, made sample by sample from the makers' descriptions, and the contract's samples."""

import io
import struct
import zipfile
from datetime import datetime, timedelta, timezone
from functools import reduce
from operator import xor

import numpy as np

from tests.formats.contract import Sample, written

START = datetime(2025, 3, 29, 23, 59, 58)
START_S = int((START - datetime(1970, 1, 1)).total_seconds())
BERLIN_WINTER = timezone(timedelta(hours=1))
STILL = np.tile([3, -4, 256], (300, 1))


def samples_of(recording):
    """All the times and values."""
    chunks = [chunk for (chunk,) in recording.blocks(1e7)]
    return np.concatenate([c.time for c in chunks]), np.concatenate([c.xyz for c in chunks])


def cwa_block(raw, first_s, *, layout=0x30, rate_code=10, scale=0, fraction=True):
    """``raw`` is in 1/256 g, or 1/2^(8 + scale) g. A sample within the block carries the stamp."""
    rate_hz = 3200 / 2 ** (15 - rate_code)
    stamped = 7 if fraction else round(-first_s % 1 * rate_hz)
    when = START + timedelta(seconds=first_s + stamped / rate_hz + (0 if fraction else 0.5))
    ticks = when.microsecond * 32768 // 10**6 if fraction else 0
    stamp = (when.year - 2000) << 26 | when.month << 22 | when.day << 17
    stamp |= when.hour << 12 | when.minute << 6 | when.second
    data = b""
    for xyz in raw.tolist():
        if layout == 0x30:
            power = next(e for e in range(4) if all(-512 <= v >> e < 512 for v in xyz))
            x, y, z = (v >> power & 1023 for v in xyz)
            data += struct.pack("<I", power << 30 | z << 20 | y << 10 | x)
        else:
            values = {0x32: xyz, 0x62: [900, 901, 902, *xyz], 0x92: [900, 901, 902, *xyz, 5, 6, 7]}[layout]
            data += struct.pack(f"<{len(values)}h", *values)
    head = struct.pack("<2sHHIII", b"AX", 508, ticks | 0x8000 * fraction, 1, 0, stamp)
    head += struct.pack("<HHBBBB", scale << 13 | 2 << 10 | 283, 258, 0, 190, 0x40 | rate_code, layout)
    body = head + struct.pack("<hH480s", stamped - int(ticks / 32768 * rate_hz), len(raw), data)
    return body + struct.pack("<H", -sum(struct.unpack("<255H", body)) & 0xFFFF)


def cwa(blocks):
    return b"MD\xfc\x03".ljust(1024, b"\0") + b"".join(blocks)


def geneactiv_page(raw, first_s, rate="100.0"):
    when = START + timedelta(seconds=first_s)
    digits = "".join(f"{x & 4095:03X}{y & 4095:03X}{z & 4095:03X}FF6" for x, y, z in raw.tolist())
    return (
        "Recorded Data\r\nDevice Unique Serial Code:1\r\nSequence Number:0\r\n"
        f"Page Time:{when:%Y-%m-%d %H:%M:%S}:{when.microsecond // 1000:03}\r\nUnassigned:\r\n"
        "Temperature:21.5\r\nBattery voltage:4.1\r\nDevice Status:Recording\r\n"
        f"Measurement Frequency:{rate}\r\n{digits}\r\n"
    ).encode()


def geneactiv(pages, gains=(25600,) * 3, offsets=(0,) * 3):
    axes = zip("xyz", gains, offsets, strict=True)
    return (
        "Device Identity\r\nDevice Unique Serial Code:1\r\nDevice Type:GENEActiv\r\nTime Zone:GMT +01:00\r\n"
        + "".join(f"{axis} gain:{gain}\r\n{axis} offset:{offset}\r\n" for axis, gain, offset in axes)
        + f"Number of Pages:{len(pages)}\r\n\r\n"
    ).encode() + b"".join(pages)


def record(kind, second, payload):
    body = struct.pack("<BBIH", 0x1E, kind, START_S + second, len(payload)) + payload
    return body + bytes([~reduce(xor, body) & 0xFF])


def packed(raw):
    digits = "".join(f"{value & 4095:03x}" for value in raw.ravel().tolist())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def activity(raw, second, kind=26):
    payloads = {0: packed(raw[:, [1, 0, 2]]), 26: raw.astype("<i2").tobytes(), 27: packed(raw)}
    return record(kind, second, payloads[kind])


def gt3x(log, member="log.bin", others=(), packing=zipfile.ZIP_DEFLATED, **info):
    ticks = (START - datetime(1, 1, 1)) // timedelta(seconds=1) * 10**7
    info = {"Serial_Number": "MOS2", "Sample_Rate": 30, "Start_Date": ticks, "TimeZone": "01:00:00"} | info
    with zipfile.ZipFile(content := io.BytesIO(), "w", packing) as archive:
        archive.writestr(member, log)
        archive.writestr("info.txt", "".join(f"{k.replace('_', ' ')}: {v}\r\n" for k, v in info.items()))
        for name, text in others:
            archive.writestr(name, text)
    return content.getvalue()


def csv_rows(count, mark=".", more="", start=START, step_s=0.01):
    times = (start + timedelta(seconds=i * step_s) for i in range(count))
    return "".join(
        f"{t:%Y-%m-%d %H:%M:%S}{mark}{t.microsecond // 1000:03},0.25,-0.5,0.75{more}\n" for t in times
    )


GENEACTIV_TITLE = (
    "Device Type,GENEActiv           \nDevice Model,1.1\nMeasurement Frequency,100.0 Hz\n"
    "Start Time,2025-03-29 23:59:50:000\nTime Zone,GMT +01\nSubject Code,\0\0\0\0\n" + "\n" * 94
)


def _sample(name, file, content, count):
    return Sample(name, written(file, content), {"acceleration": count}, START)


SAMPLES = [
    _sample("Axivity CWA", "ax3.cwa", cwa([cwa_block(STILL[:120], 0, fraction=False)]), 120),
    _sample("GENEActiv BIN", "left.bin", geneactiv([geneactiv_page(STILL, s) for s in (0, 3)]), 600),
    _sample("ActiGraph GT3X", "link.gt3x", gt3x(activity(STILL[:30], 0) + activity(STILL[:30], 2)), 90),
    _sample("Axivity CSV", "ax3.csv", csv_rows(50), 50),
    _sample("GENEActiv CSV", "left.csv", GENEACTIV_TITLE + csv_rows(50, ":", ",12,0,21.5"), 50),
]
