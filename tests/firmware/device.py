"""The exported C, compiled with a driver, to be compared with the Python call by call."""

import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from edgesleep import Monitor
from edgesleep.firmware.export import library

SIGNALS = ("acceleration", "counts", "heart_rate", "contact")
ADVANCE, FINISH, INIT, POWER_CYCLE, STOP_POLLING = range(4, 9)
_KINDS = ("wake", "sleep", "not_worn", "no_signal")


class Answer(NamedTuple):
    epoch: int
    final: bool
    state: str
    model: str | None
    stage: str | None
    p_wake: float
    p_stage: np.ndarray
    features: np.ndarray
    call: int
    """The place of the call after which it came."""


def call(which, time=0.0, *values):
    return np.pad([[which, time, *values]], [(0, 0), (0, 3 - len(values))]).astype(float)


def calls(*chunks):
    """A call for each sample, in time order."""
    rows = [np.column_stack([np.full(len(c), SIGNALS.index(c.signal)), c.time, c.values]) for c in chunks]
    merged = np.vstack([np.pad(row, [(0, 0), (0, 5 - row.shape[1])]) for row in rows])
    return merged[np.argsort(merged[:, 1], kind="stable")]


class Device:
    def __init__(self, folder, source, also=(), flags=()):
        compiler = shutil.which("cc") or pytest.skip("needs a C compiler")
        self.source = source
        self.models, files = library(source, also)
        self.features = list(dict.fromkeys([*(name for m in self.models for name in m.features), *also]))
        for name, content in files.items():
            (folder / name).write_bytes(content)
        self._program = folder / "driver"
        sources = [Path(__file__).with_name("driver.c"), *folder.glob("edgesleep*.c")]
        strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", *flags]
        subprocess.run([compiler, *strict, f"-I{folder}", *sources, "-lm", "-o", self._program], check=True)

    def run(self, *parts, lights_off_s=0.0, prior=True):
        """Make these calls between the night's beginning and its end."""
        script = np.vstack([call(INIT, 0, lights_off_s, prior), *parts, call(FINISH)])
        done = subprocess.run([self._program], input=script.tobytes(), capture_output=True, timeout=60)
        self.complaints = done.stderr.decode()
        assert done.returncode == 0, self.complaints
        return [self._answer(row) for row in np.frombuffer(done.stdout).reshape(-1, 12 + len(self.features))]

    def _answer(self, row):
        epoch, final, kind, p_wake, model, stage, place = row[:7]
        model = self.models[int(model)] if model >= 0 else None
        stage = model.classes[int(stage)] if stage >= 0 else None
        said = int(epoch), bool(final), _KINDS[int(kind)], model and model.name, stage
        return Answer(*said, p_wake, row[7:12], row[12:], int(place) - 1)

    def check(self, *chunks, **options):
        """Assert that C and Python give the same states for a night, and return them."""
        monitor = Monitor(self.source, **options)
        expected = monitor.push(*chunks) + monitor.finish()
        assert_same(self.run(calls(*chunks), **options), expected)
        return expected


def assert_same(answers, states):
    assert [a[:5] for a in answers] == [(s.epoch, s.final, s.state, s.model, s.stage) for s in states]
    p_wake = np.array([state.p_wake for state in states], float)
    np.testing.assert_allclose([answer.p_wake for answer in answers], p_wake, atol=1e-3)
    for answer, state in zip(answers, states, strict=True):
        if isinstance(state.p_stage, dict):
            assert abs(answer.p_stage[: len(state.p_stage)] - list(state.p_stage.values())).max() < 1e-3


def said(answers):
    """What a caller sees, for comparing two runs of the C exactly."""
    return [(*answer[:5], repr(answer.p_wake)) for answer in answers]
