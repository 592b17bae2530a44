"""The exported code on an emulated Cortex-M4, with real nights."""

import shutil

import pytest

import edgesleep
from benchmarks import firmware_runs as runs
from benchmarks import ichi14
from edgesleep.firmware.export import export

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, runs.BOARD_TOOLS)),
    reason="needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm",
)


@pytest.fixture(scope="module")
def signals(data):
    night = edgesleep.read(min(data.glob("sleep-accel/*/counts.csv")).parent)
    counts, pulse = sorted(runs.chunks_of(night), key=lambda chunk: chunk.signal)
    (raw,) = runs.chunks_of(ichi14.load(min(data.glob("ichi14/*.npy"))))
    return {"counts": counts, "pulse": pulse, "an hour at 50 Hz": raw[: 3600 * ichi14.RATE_HZ : 2]}


@pytest.mark.parametrize(
    ("model", "nights"),
    [
        ("motion", [["counts"], ["an hour at 50 Hz"]]),
        ("hr", [["pulse"]]),
        ("motion-hr", [["counts", "pulse"], ["an hour at 50 Hz", "pulse"]]),
    ],
    ids=["motion", "hr", "motion-hr"],
)
def test_it_fits_and_gives_pythons_states(signals, tmp_path, model, nights):
    export(model, tmp_path)
    image, size = runs.build_for_board(tmp_path), runs.footprint(tmp_path)
    assert size.flash_bytes <= 32_000
    for names in nights:
        chunks = [signals[name] for name in names]
        run = runs.run(image, runs.merged(chunks))
        theirs = runs.answers_of(edgesleep.score(edgesleep.Recording("night", chunks), model))
        found = runs.agreement(run.answers, theirs)
        assert {"sleep", "wake"} <= {state for state, _ in theirs.values()}
        assert found.differing <= found.states / 1000
        assert run.stack_bytes > 0
        assert run.monitor_bytes + run.stack_bytes + size.static_bytes <= 16_000
