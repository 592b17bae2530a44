"""What every registered format promises. `tests.formats.contract` says how one brings its samples."""

import pickle
import random
import sys
from contextlib import suppress
from datetime import UTC

import numpy as np
import pytest

from edgesleep.errors import EdgesleepError, RecordingError
from edgesleep.formats import read, read_cohort
from edgesleep.formats.registry import Candidate, Format, Refusal, claims, known
from tests.formats.contract import all_samples

KINDS = {kind.name: kind for kind in known()}
SAMPLES = all_samples()


def each(wanted=lambda kind: True):
    chosen = [sample for sample in SAMPLES if wanted(KINDS[sample.format])]
    return pytest.mark.parametrize("sample", chosen, ids=[sample.format for sample in chosen])


def readable(kind):
    return isinstance(kind, Format)


def content(recording):
    chunks = [chunk for block in recording.blocks(1e7) for chunk in block]
    return {chunk.signal: np.column_stack([chunk.time, chunk.values]) for chunk in chunks}


@pytest.fixture
def path(sample, tmp_path):
    (tmp_path / "cohort").mkdir()
    return sample.make(tmp_path / "cohort")


def test_every_format_has_a_name_of_its_own_and_a_sample():
    assert len(KINDS) == len(known())
    assert {sample.format for sample in SAMPLES} == set(KINDS)


@each()
def test_a_sample_is_claimed_by_its_format_and_by_no_equal(sample, path):
    first, *others = claims(Candidate(path))
    assert first.name == sample.format
    assert [other.name for other in others if other.rank == first.rank] == []


@each(readable)
def test_a_sample_is_read_with_no_flags_and_alike_each_time(sample, path):
    recording = read(path, time_zone="UTC")
    found = content(recording)
    assert {signal: len(rows) for signal, rows in found.items()} == sample.samples
    assert recording.signals == set(sample.samples)
    start = sample.start and sample.start.replace(tzinfo=sample.start.tzinfo or UTC)
    assert recording.start == start
    assert all(rows[0, 0] >= 0 and np.isfinite(rows[:, 0]).all() for rows in found.values())
    for again in (recording, pickle.loads(pickle.dumps(recording))):
        np.testing.assert_equal(content(again), found)


@each(lambda kind: readable(kind) and kind.whole)
def test_a_sample_is_one_recording_of_a_cohort(sample, path):
    (recording,) = read_cohort(path.parent, time_zone="UTC")
    np.testing.assert_equal(content(recording), content(read(path, time_zone="UTC")))


@each(lambda kind: isinstance(kind, Refusal))
def test_a_refusal_names_the_kind_and_what_to_do(sample, path):
    with pytest.raises(RecordingError) as error:
        read(path)
    assert str(error.value) == f"{path}: this is {sample.format}; {KINDS[sample.format].advice}"


@each(lambda kind: readable(kind) and kind.needs)
def test_a_missing_extra_is_named_in_one_line(sample, path, monkeypatch):
    for module in KINDS[sample.format].needs:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(EdgesleepError, match=r"^[^\n]* needs the formats extra[^\n]*$"):
        read(path)


@each(readable)
def test_damage_is_read_round_or_reported(sample, path):
    files = sorted(file for file in path.parent.rglob("*") if file.is_file())
    chance = random.Random(0)
    for turn in range(12):
        file = files[turn % len(files)]
        sound = file.read_bytes()
        place = chance.randrange(len(sound) or 1)
        rest = chance.randbytes(4) + sound[place + 4 :] if chance.random() < 0.5 else b""
        file.write_bytes(sound[:place] + rest)
        with suppress(RecordingError):
            content(read(path, time_zone="UTC"))
        file.write_bytes(sound)
    for file in files:
        file.write_bytes(b"")
    with pytest.raises(RecordingError, match=path.stem):
        content(read(path))
