"""A week of 100 Hz acceleration in each raw format, from the file to its nights with ``edgesleep replay``.

python -m benchmarks.week [PYTHON]

The peers run if they are installed, here or for PYTHON: actfast only reads the week, and pygt3x with agcounts
makes counts of a day. The files take up to 0.8 GB of the temporary folder, one at a time.
"""

import os
import re
import struct
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

RATE_HZ, HOUR_S, PER_G = 100, 3600, 256
START = datetime(2025, 3, 3, 12, tzinfo=UTC)

REPLAY = "from edgesleep.cli import main; sys.exit(main(['replay', sys.argv[1]]))"
READ = "import edgesleep; sum(1 for _ in edgesleep.read(sys.argv[1]).blocks(600))"
ACTFAST = "import actfast; actfast.read(sys.argv[1])"
PYGT3X = """from agcounts.extract import get_counts
from pygt3x.reader import FileReader
with FileReader(sys.argv[1]) as reader:
    get_counts(reader.to_pandas()[["X", "Y", "Z"]].to_numpy(), freq=100, epoch=30)"""
# Not ru_maxrss, which starts from the size of the parent.
PEAK = "import atexit, sys; atexit.register(lambda: print(open('/proc/self/status').read()))\n"


def hours(days: int) -> Iterator[tuple[datetime, NDArray[np.int16]]]:
    """Each hour's samples: in motion by day, and from 23:00 to 07:00 still but for a turn every 20 min."""
    rng = np.random.default_rng(0)
    seconds = np.arange(HOUR_S * RATE_HZ) / RATE_HZ
    for hour in range(24 * days):
        when = START + timedelta(hours=hour)
        moving = (seconds % 1200 < 4) | (7 <= when.hour < 23)
        swing = 0.3 * moving * np.sin(2 * np.pi * rng.uniform(0.8, 1.6) * seconds)
        xyz = rng.normal([0.0, 0.6, 0.8], 0.006, (len(seconds), 3)) + swing[:, None]
        yield when, (xyz * PER_G).round().astype(np.int16)


def write_cwa(path: Path, days: int) -> None:
    with path.open("wb") as file:
        file.write(b"MD\xfc\x03".ljust(1024, b"\0"))
        for when, raw in hours(days):
            x, y, z = (raw & 1023).astype(np.uint32).T
            words = np.zeros((len(raw) // 120, 256), "<u2")
            words[:, 15:255] = (z << 20 | y << 10 | x).view("<u2").reshape(-1, 240)
            first = np.arange(len(words)) * 120
            second = first // RATE_HZ
            day = (when.year - 2000) << 26 | when.month << 22 | when.day << 17 | when.hour << 12
            stamp = day | second // 60 << 6 | second % 60
            words[:, [0, 1, 12, 14]] = 0x5841, 508, 0x304A, 120
            words[:, 7], words[:, 8], words[:, 13] = stamp & 0xFFFF, stamp >> 16, second * RATE_HZ - first
            words[:, 255] = -words.sum(axis=1, dtype=np.uint16)
            file.write(words.tobytes())


def write_gt3x(path: Path, days: int) -> None:
    """With no idle sleep, so that every second must be decoded."""
    ticks = 621_355_968_000_000_000 + int(START.timestamp()) * 10**7
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(
            "info.txt",
            f"Serial Number: TAS1\nSample Rate: {RATE_HZ}\nStart Date: {ticks}\nTimeZone: 00:00:00\n"
            f"Acceleration Scale: {PER_G}\n",
        )
        with archive.open("log.bin", "w") as log:
            for when, raw in hours(days):
                first = int(when.timestamp())
                heads = b"".join(
                    struct.pack("<BBIH", 0x1E, 26, first + s, 6 * RATE_HZ) for s in range(HOUR_S)
                )
                rows = np.hstack(
                    [np.frombuffer(b, np.uint8).reshape(HOUR_S, -1) for b in (heads, raw.tobytes())]
                )
                log.write(np.column_stack([rows, ~np.bitwise_xor.reduce(rows, axis=1)]).tobytes())


def write_bin(path: Path, days: int) -> None:
    with path.open("w", newline="\r\n") as file:
        file.write("Device Identity\nDevice Unique Serial Code:1\nTime Zone:GMT +00:00\n")
        file.writelines(f"{axis} gain:{100 * PER_G}\n{axis} offset:0\n" for axis in "xyz")
        for when, raw in hours(days):
            x, y, z = (raw & 4095).astype(np.uint64).T
            samples = (x << 36 | y << 24 | z << 12).astype(">u8").view(np.uint8).reshape(-1, 8)[:, 2:]
            for number, page in enumerate(samples.reshape(-1, 1800)):
                file.write(
                    f"Recorded Data\nPage Time:{when + timedelta(seconds=3 * number):%Y-%m-%d %H:%M:%S}:000\n"
                    f"Measurement Frequency:100.0\n{page.tobytes().hex().upper()}\n"
                )


def measure(job: str, code: str, path: Path, python: str = sys.executable) -> str:
    """Print a row of the table, and return what the job printed."""
    began, before = time.perf_counter(), os.times()
    done = subprocess.run([python, "-c", PEAK + code, str(path)], capture_output=True, text=True, check=False)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    if "ModuleNotFoundError" in done.stderr:
        print(f"| {path.name} | {job} | not installed | | |")
        return ""
    if done.returncode:
        sys.exit(done.stderr)
    printed, _, status = done.stdout.rpartition("Name:\t")
    peak_mb = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
    print(f"| {path.name} | {job} | {cpu_s:.1f} s | {time.perf_counter() - began:.1f} s | {peak_mb:.0f} MB |")
    return printed


def main(peers_python: str) -> None:
    print("| File | Job | CPU | Wall | Peak resident memory |\n|---|---|---|---|---|")
    nights = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, write in (("week.cwa", write_cwa), ("week.gt3x", write_gt3x), ("week.bin", write_bin)):
            write(path := Path(folder, name), 7)
            nights[name] = measure("file to nights", REPLAY, path).replace(path.stem, "")
            measure("reading alone", READ, path)
            if write is write_cwa:
                measure("actfast, reading alone", ACTFAST, path)
            path.unlink()
        write_gt3x(path := Path(folder, "day.gt3x"), 1)
        measure("file to nights", REPLAY, path)
        measure("pygt3x and agcounts, file to counts", PYGT3X, path, peers_python)
    print(f"\nThe formats gave {'the same' if len(set(nights.values())) == 1 else 'DIFFERENT'} nights:")
    print(nights["week.cwa"])


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else sys.executable)
