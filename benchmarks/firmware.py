"""The exported C: its states beside Python's, its cost on an emulated Cortex-M4, and its CPU beside agcounts.

python -m benchmarks.firmware DATA [agreement] [board] [speed] [--every N]
"""

import resource
import shutil
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import edgesleep
from benchmarks import firmware_runs as runs
from benchmarks import ichi14
from benchmarks.parts import run_parts
from benchmarks.peers import ACCELERATION_HZ, HOURS, ROUNDS
from edgesleep import Acceleration, Recording
from edgesleep.firmware.export import export
from edgesleep.formats.tables.writer import write
from edgesleep.samples import EPOCH_S, Chunk
from firmware_sim import simulate_night

MODELS = ("motion", "hr", "motion-hr")


@contextmanager
def exported(model: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        export(model, Path(folder))
        yield Path(folder)


def python_answers(chunks: Sequence[Chunk], model: str) -> runs.Answers:
    return runs.answers_of(edgesleep.score(Recording("night", chunks), model))


def watch_nights(data: Path) -> list[Path]:
    return sorted(path.parent for path in data.glob("sleep-accel/*/counts.csv"))


def agreement(data: Path, every: int) -> None:
    """sleep-accel goes through `replay`. ichi14 is handed over as numbers, since its CSV would take 3 GB."""
    found: dict[tuple[str, str, str], list[runs.Agreement]] = defaultdict(list)
    for model in MODELS:
        with exported(model) as code:
            runs.output_of("make", "-C", code)
            for seed, folder in enumerate(watch_nights(data)[::every]):
                rough = write(runs.roughened(runs.chunks_of(edgesleep.read(folder)), seed), code / "rough")
                for form, path in (("As recorded", folder), ("Gaps, uneven stamps", rough)):
                    theirs = runs.answers_of(edgesleep.score(path, model))
                    found["sleep-accel", model, form].append(
                        runs.agreement(runs.replayed(code, path), theirs)
                    )
    with exported("motion") as code:
        program = runs.build_for_host(code)
        for seed, path in enumerate(sorted(data.glob("ichi14/*.npy"))[::every]):
            whole = runs.chunks_of(ichi14.load(path))
            for form, chunks in (
                ("As recorded", whole),
                ("Gaps, uneven stamps", runs.roughened(whole, seed)),
            ):
                ours = runs.run(program, runs.merged(chunks)).answers
                found["ichi14", "motion", form].append(runs.agreement(ours, python_answers(chunks, "motion")))
    print("| Nights | Model | Samples | States | Differing | Equal | Largest gap in `p_wake` |")
    print("|---|---|---|---|---|---|---|")
    for (cohort, model, form), nights in found.items():
        states, differing = sum(n.states for n in nights), sum(n.differing for n in nights)
        print(
            f"| {len(nights)} of {cohort} | `{model}` | {form} | {states:,} | {differing} "
            f"| {100 * (1 - differing / states):.3f} % | {max(n.largest_p_gap for n in nights):.1g} |"
        )


def board(data: Path, _every: int) -> None:
    """The first night of each cohort. ichi14 is thinned to 50 Hz, and gets the other's heart rate."""
    if not all(map(shutil.which, runs.BOARD_TOOLS)):
        print("Skipped: install gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.")
        return
    watch = {chunk.signal: chunk for chunk in runs.chunks_of(edgesleep.read(watch_nights(data)[0]))}
    raw = runs.chunks_of(ichi14.load(min(data.glob("ichi14/*.npy"))))[0][::2]
    counts, pulse = watch["counts"], watch["heart_rate"]
    inputs = {
        "motion": {"Counts": [counts], "50 Hz": [raw]},
        "hr": {"Heart rate": [pulse]},
        "motion-hr": {
            "Counts, heart rate": [counts, pulse],
            "50 Hz, heart rate": [raw, pulse[pulse.time < raw.time[-1]]],
        },
    }
    print("| Model | Input | Flash | RAM (monitor + stack + static) | Night | Instructions | Equal states |")
    print("|---|---|---|---|---|---|---|")
    for model, nights in inputs.items():
        with exported(model) as code:
            image, size = runs.build_for_board(code), runs.footprint(code)
            for name, chunks in nights.items():
                run = runs.run(image, runs.merged(chunks))
                states, differing, _ = runs.agreement(run.answers, python_answers(chunks, model))
                ram = (run.monitor_bytes, run.stack_bytes, size.static_bytes)
                print(
                    f"| `{model}` | {name} | {size.flash_bytes:,} B "
                    f"| {sum(ram):,} B ({' + '.join(f'{part:,}' for part in ram)}) "
                    f"| {states / 2 * EPOCH_S / 3600:.1f} h | {run.work / 1e6:,.0f} million "
                    f"| {states - differing:,} of {states:,} |"
                )


def _children_cpu_s() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def speed(_data: Path, _every: int) -> None:
    """The night of `benchmarks.peers`. The sides take turns, and each keeps its least."""
    night = simulate_night(HOURS)
    motion = Acceleration(*night.acceleration(0, night.duration_s, ACCELERATION_HZ))
    agcounts = import_module("agcounts.extract") if find_spec("agcounts") else None
    calls, core_s, replay_s, peer_s = runs.merged([motion]), [], [], []
    with exported("motion") as code:
        program = runs.build_for_host(code)
        runs.output_of("make", "-C", code)
        folder = write([Acceleration(motion.time.round(3), motion.xyz.round(4))], code / "folder")
        for _ in range(ROUNDS):
            core_s.append(runs.run(program, calls).work / 1e9)
            before = _children_cpu_s()
            runs.replayed(code, folder)
            replay_s.append(_children_cpu_s() - before)
            if agcounts:
                before = time.process_time()
                agcounts.get_counts(motion.xyz, ACCELERATION_HZ, int(EPOCH_S))
                peer_s.append(time.process_time() - before)
    if peer_s:
        print(f"agcounts {version('agcounts')} takes {min(peer_s):.2f} s for the counts alone.\n")
    else:
        print("agcounts is not installed, so nothing is compared: `make bench` adds it.\n")
    print(f"| {HOURS} h of {ACCELERATION_HZ} Hz | CPU | agcounts / this |\n|---|---|---|")
    for name, cpu_s in (("Samples to states", min(core_s)), ("`replay`, from CSV to JSON", min(replay_s))):
        print(f"| {name} | {1e3 * cpu_s:.0f} ms | {f'{min(peer_s) / cpu_s:.0f}×' if peer_s else ''} |")


if __name__ == "__main__":
    run_parts(__doc__, {"agreement": agreement, "board": board, "speed": speed})
