"""What a process holds, by Linux's /proc."""

from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    descriptors: int
    resident_mb: float


def usage(pid: int) -> Usage:
    process = Path("/proc", str(pid))
    resident_kb = int((process / "status").read_text().split("VmRSS:")[1].split()[0])
    return Usage(len(list((process / "fd").iterdir())), resident_kb * 1024 / 1e6)
