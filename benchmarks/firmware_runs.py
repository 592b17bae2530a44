"""Building exported firmware with the harness in ``firmware_harness/``, and running it here or in QEMU."""

import json
import re
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesleep import Recording, State
from edgesleep.samples import Chunk, Floats

HARNESS = Path(__file__).with_name("firmware_harness")
BOARD_TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic")
_CORTEX_M4 = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
_BOARD_GCC = ("arm-none-eabi-gcc", *STRICT, *_CORTEX_M4, "-Os", "-nostartfiles")
_QEMU = ("qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-display", "none", "-nic", "none")

# These mirror night.c and edgesleep.h.
KINDS = ("acceleration", "counts", "heart_rate", "contact", "advance", "restart")
CALL = np.dtype([("kind", "<i8"), ("time_s", "<f8"), ("values", "<f8", 3)])
_ANSWER = np.dtype([("epoch", "<i4"), ("state", "<i4"), ("final", "<i4"), ("p_wake", "<f4")])
_STATES = ("wake", "sleep", "not_worn", "no_signal")

Calls = NDArray[np.void]
Answers = dict[tuple[int, bool], tuple[str, float | None]]
"""The state and the probability of wake, by epoch and by whether it is final."""


@dataclass(frozen=True)
class Run:
    answers: Answers
    work: int
    """Instructions on the board, and nanoseconds of CPU on the host. Reading the samples is left out."""
    stack_bytes: int
    monitor_bytes: int


class Footprint(NamedTuple):
    flash_bytes: int
    static_bytes: int


class Agreement(NamedTuple):
    states: int
    differing: int
    largest_p_gap: float


def output_of(*command: str | Path, cwd: Path | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise RuntimeError(f"{command[0]} ended with {done.returncode}:\n{done.stdout[-500:]}{done.stderr}")
    return done.stdout


def core_sources(export: Path) -> list[Path]:
    return sorted(export.glob("edgesleep*.c"))


def build_for_host(export: Path, compiler: Sequence[str] = ("cc", "-O2")) -> Path:
    program, harness = export / "night", (HARNESS / "night.c", HARNESS / "host.c")
    output_of(*compiler, *STRICT, "-I", export, *core_sources(export), *harness, "-lm", "-o", program)
    return program


def build_for_board(export: Path) -> Path:
    image = export / "night.elf"
    output_of(*_BOARD_GCC, "-c", *(source.name for source in core_sources(export)), cwd=export)
    harness = [HARNESS / name for name in ("board.ld", "night.c", "board.c")]
    output_of(*_BOARD_GCC, "-I", export, "-T", *harness, *_objects(export), "-lm", "-o", image)
    return image


def footprint(export: Path) -> Footprint:
    """Of all that the header offers, with what it draws from libm, libc and libgcc; after a build."""
    public = set(re.findall(r"\b(edgesleep_\w+)\(", (export / "edgesleep.h").read_text(encoding="utf-8")))
    kept = [f"-Wl,--require-defined={name}" for name in public]
    linking = ("-Wl,--gc-sections,--entry=edgesleep_init", *kept, "-lm")
    output_of(*_BOARD_GCC, *_objects(export), *linking, "-o", export / "core.elf")
    text, data, bss = map(int, output_of("arm-none-eabi-size", export / "core.elf").split()[6:9])
    return Footprint(text + data, data + bss)


def _objects(export: Path) -> list[Path]:
    return [source.with_suffix(".o") for source in core_sources(export)]


def calls(kind: str, time_s: Floats, values: Floats | None = None) -> Calls:
    made = np.zeros(len(time_s), CALL)
    made["kind"], made["time_s"] = KINDS.index(kind), time_s
    if values is not None and len(time_s):
        made["values"] = values.reshape(len(time_s), -1)
    return made


def merged(chunks: Iterable[Chunk], *more: Calls) -> Calls:
    """A call for each sample, and these others, in order of time."""
    made = np.concatenate([*(calls(chunk.signal, chunk.time, chunk.values) for chunk in chunks), *more])
    return made[np.argsort(made["time_s"], kind="stable")]


def chunks_of(recording: Recording) -> list[Chunk]:
    """One for each signal of a night."""
    (block,) = recording.blocks(24 * 3600)
    return list(block)


def run(program: Path, night: Calls) -> Run:
    """Make these calls on a program from `build_for_host` or `build_for_board`."""
    emulator = (*_QEMU, "-semihosting", "-icount", "shift=0", "-kernel") if program.suffix == ".elf" else ()
    with TemporaryDirectory() as folder:
        night.tofile(Path(folder, "calls"))
        output_of(*emulator, program, cwd=Path(folder))
        written = Path(folder, "states").read_bytes()
    rows = np.frombuffer(written[:-24], _ANSWER).tolist()
    answers: Answers = {(e, bool(final)): (_STATES[s], None if np.isnan(p) else p) for e, s, final, p in rows}
    if len(answers) != len(rows):
        raise RuntimeError("an epoch was answered more than twice")
    return Run(answers, *np.frombuffer(written[-24:], "<u8").tolist())


def replayed(export: Path, folder: Path) -> Answers:
    lines = map(json.loads, output_of(export / "replay", folder).splitlines())
    return {(line["epoch"], line["final"]): (line["state"], line["p_wake"]) for line in lines}


def answers_of(states: Iterable[State]) -> Answers:
    return {(state.epoch, state.final): (state.state, state.p_wake) for state in states}


def agreement(ours: Answers, theirs: Answers) -> Agreement:
    """A state that only one side gave differs."""
    pairs = [(ours.get(key, ("", None)), theirs.get(key, ("", None))) for key in ours.keys() | theirs.keys()]
    gaps = [abs(p - q) for (_, p), (_, q) in pairs if p is not None and q is not None]
    return Agreement(len(pairs), sum(a != b for (a, _), (b, _) in pairs), max(gaps, default=0.0))


def roughened(chunks: Iterable[Chunk], seed: int) -> list[Chunk]:
    """As a loose sensor on a poor link gives them.

    Each signal loses 2 % of its samples and has six gaps of its own, and all share three. Gaps last from
    2 s to 20 min. Stamps move by up to 40 % of their step; those of counts, by up to 0.3 s later.
    """
    random, rough = np.random.default_rng(seed), []
    chunks = list(chunks)
    length_s = max(chunk.time[-1] for chunk in chunks)

    def gaps(count: int) -> list[tuple[float, float]]:
        return [(random.uniform(0, length_s), 2 * 600 ** random.random()) for _ in range(count)]

    shared = gaps(3)
    for chunk in chunks:
        kept = random.random(len(chunk)) > 0.02
        for start_s, gap_s in shared + gaps(6):
            kept &= (chunk.time < start_s) | (chunk.time >= start_s + gap_s)
        step_s = float(np.median(np.diff(chunk.time)))
        earliest, latest = (0.0, 0.3) if chunk.signal == "counts" else (-0.4 * step_s, 0.4 * step_s)
        time = (chunk.time + random.uniform(earliest, latest, len(chunk))).round(6)
        rough.append(chunk.of(time, chunk.values)[kept])
    return rough
