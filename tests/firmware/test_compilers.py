"""The exported code under strict compilers and sanitizers, and as the manual shows it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import edgesleep
from benchmarks import firmware_runs as runs
from edgesleep import Acceleration, Counts, HeartRate
from edgesleep.firmware.export import export

SANITIZED = ("gcc", "-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover")
WILD = [np.nan, np.inf, -np.inf, -1.0, 0.0, 5e-324, 1e9, 2.0**31 * 30, 2.0**63, 1e39, 1.7e308, -1.7e308]
LIBM = "sqrt|exp|log|log1p|pow|floor|ceil|rint|fabs|fmin|fmax|fmod|atan2"
EMITTED_BY_COMPILERS = "memcpy|memmove|memset|memcmp"  # for copying a struct, even with no C library

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("gcc", "clang", "nm"))), reason="needs gcc and clang"
)


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    folder = tmp_path_factory.mktemp("code")
    export("motion-hr", folder)
    return folder


@pytest.fixture(scope="module")
def sanitized(code):
    return runs.build_for_host(code, SANITIZED)


@pytest.fixture(scope="module")
def night():
    """An hour, restless for its first quarter. Motion comes raw, and from half way as counts."""
    random, time = np.random.default_rng(0), np.arange(1800 * 25) / 25
    xyz = random.normal([0, 0, 1], 0.004 + 0.3 * (time[:, None] < 900))
    beats = np.arange(0, 3600.0, 5)
    pulse = HeartRate(beats, random.normal(55 + 20 * (beats < 900), 2))
    return [Acceleration(time, xyz), Counts(np.arange(1800, 3600, 30), random.exponential(5, 60)), pulse]


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_no_warning_no_heap_no_globals_and_no_library_but_libm(code, tmp_path, compiler):
    # Position-independent code would put constant tables of pointers among the data.
    flags = (*runs.STRICT, "-O2", "-fno-pic", "-fno-stack-protector", "-c")
    runs.output_of(compiler, *flags, "-I", code, *code.rglob("*.c"), cwd=tmp_path)
    symbols = re.findall(r" (\w) (\S+)$", runs.output_of("nm", *tmp_path.glob("edgesleep*.o")), re.MULTILINE)
    assert ("T", "edgesleep_poll") in symbols
    assert [name for kind, name in symbols if kind not in "TtRrU"] == []
    outside = {name for kind, name in symbols if kind == "U"} - {
        name for kind, name in symbols if kind != "U"
    }
    assert [name for name in outside if not re.fullmatch(f"({LIBM})f?|{EMITTED_BY_COMPILERS}", name)] == []


def test_the_monitor_copied_out_and_back_goes_on_alike(sanitized, night):
    restarts = runs.calls("restart", np.arange(0, 3600, 7.3))
    plain = runs.run(sanitized, runs.merged(night)).answers
    assert {state for state, _ in plain.values()} == {"sleep", "wake"}
    assert runs.run(sanitized, runs.merged(night, restarts)).answers == plain


def test_samples_with_wild_stamps_change_no_state(sanitized, night):
    random, plain = np.random.default_rng(1), runs.merged(night)
    places = random.integers(1, len(plain), 2000)
    strays = plain[places - 1]
    strays["time_s"] = random.choice([stamp for stamp in WILD if not 0 <= stamp < 1], len(strays))
    assert runs.run(sanitized, np.insert(plain, places, strays)).answers == runs.run(sanitized, plain).answers


@pytest.mark.parametrize("seed", range(12))
def test_any_stamps_and_values_give_each_epoch_two_sound_answers(sanitized, night, seed):
    random, calls = np.random.default_rng(seed), runs.merged(night)

    def some(share):
        return random.random(len(calls)) < share

    share = 10.0 ** -(seed % 4) / 2
    calls["time_s"] += np.cumsum(some(2e-4) * random.choice([-200, 70, 5000, 40_000], len(calls)))
    calls["time_s"] = np.where(some(share), random.choice(WILD, len(calls)), calls["time_s"])
    calls["time_s"] += some(share) * random.normal(0, 10.0 ** (seed // 2), len(calls))
    calls["values"] = np.where(some(share)[:, None], random.choice(WILD, (len(calls), 3)), calls["values"])
    calls["kind"] = np.where(
        some(share / 50), random.integers(len(runs.KINDS), size=len(calls)), calls["kind"]
    )
    answers = runs.run(sanitized, calls).answers
    assert answers.keys() == {(epoch, final) for epoch in range(len(answers) // 2) for final in (False, True)}
    assert answers
    for state, p_wake in answers.values():
        assert 0 <= p_wake <= 1 if state in ("wake", "sleep") else p_wake is None


DEVICE = r"""
#include <stdio.h>
#include <string.h>
#include "edgesleep.h"
static unsigned char flash[sizeof(edgesleep_monitor)];
static void flash_read(void *into, size_t size) { memcpy(into, flash, size); }
static void flash_write(const void *from, size_t size) { memcpy(flash, from, size); }
static void show(long epoch, bool final, const char *state) { printf("%ld %d %s\n", epoch, final, state); }
SNIPPETS
int main(void)
{
    double t, x, y, z;
    int kind;
    FILE *samples = fopen("samples", "r");
    memset(flash, 0xFF, sizeof flash);
    on_boot();
    for (long n = 1; fscanf(samples, "%d %lf %lf %lf %lf", &kind, &t, &x, &y, &z) == 5; n++) {
        if (kind) on_pulse(t, x); else on_motion(t, x, y, z);
        if (n % 25 == 0) every_second();
        if (n % 10000 == 0) { before_power_off(); memset(&monitor, 0, sizeof monitor); on_boot(); }
    }
    on_rising();
    on_bedtime();
    return fclose(samples);
}
"""


def test_the_manuals_lines_give_pythons_states_through_restarts(code, night, tmp_path):
    page = (Path(__file__).parents[2] / "docs/firmware.md").read_text(encoding="utf-8")
    snippets = re.findall(r"^```c\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    (tmp_path / "device.c").write_text(DEVICE.replace("SNIPPETS", "".join(snippets)))
    chunks = [night[0], night[2][:360]]
    calls = runs.merged(chunks)
    np.savetxt(tmp_path / "samples", np.column_stack([calls[name] for name in runs.CALL.names]), "%.17g")
    runs.output_of("gcc", *runs.STRICT, "-I", code, "device.c", *runs.core_sources(code), "-lm", cwd=tmp_path)
    states = edgesleep.score(edgesleep.Recording("night", chunks), "motion-hr")
    expected = [f"{state.epoch} {state.final:d} {state.state}" for state in states]
    assert runs.output_of(tmp_path / "a.out", cwd=tmp_path).splitlines() == expected
