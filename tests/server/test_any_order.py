"""However a watch orders its samples, a night that declares its signals is that of a local replay."""

import shutil
import threading
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import edgesleep
from edgesleep import Counts, HeartRate, Intervals, Monitor
from edgesleep.client import batch
from edgesleep.server import bodies, uploading
from edgesleep.store.database import Database
from tests import nights
from tests.server.phone import dump, signed_in
from tests.server.postgres_replicas import begin, new_token, ok, replicas, stored

START = "2026-03-01T23:00:00.250+00:00"
START_MS = 1_772_406_000_250
MOTION, PULSE, BEATS = nights.everything(20)
COUNTS = Counts(np.arange(1200), 40.0 * nights.restless(np.arange(1200)))
FIXTURES = Path(__file__).parents[1] / "fixtures"
BOTH = ["acceleration", "heart_rate"]


def local(*chunks, **options):
    return [state.to_dict() for state in nights.run(*chunks, monitor=Monitor(**options))]


def post(client, night, sequence, *chunks):
    return client.post(f"{night}/batches", json=batch(sequence, chunks))


def finished(client, night):
    ok(client.post(f"{night}/finish"))
    return stored(client, night)


def every(seconds, chunks):
    end = max(chunk.time[-1] for chunk in chunks)
    return [nights.between(chunks, at, at + seconds) for at in np.arange(0, end + 1, seconds)]


def shuffled(chunk, rng):
    return chunk[rng.permutation(len(chunk))]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    database = tmp_path_factory.mktemp("any-order") / "nights.db"
    with replicas(database) as [replica]:
        yield replica, database


@pytest.fixture
def app(served, request):
    """A new user for each test, since a finished night changes its sleeper's profile."""
    replica, database = served
    with replica.client(new_token(database, request.node.name)) as client:
        yield client


@pytest.fixture(scope="module")
def real(data):
    """A night's pulse and counts, and its local states."""
    recording = edgesleep.read(data / "sleep-accel/46343")
    [chunks] = recording.blocks(1e6)
    by_signal = {chunk.signal: chunk for chunk in chunks}
    states = [state.to_dict() for state in edgesleep.score(recording)]
    return (by_signal["heart_rate"], by_signal["counts"]), states


ORDERS = {
    "alternate 5 min batches": lambda night: [[chunk] for part in every(300, night) for chunk in part],
    "all pulse, then all motion": lambda night: [part for chunk in night for part in every(3600, [chunk])],
    "all motion, then all pulse": lambda night: [[chunk] for chunk in reversed(night)],
    "newest first": lambda night: [[chunk[::-1] for chunk in part] for part in every(3600, night)],
}


@pytest.mark.parametrize("order", ORDERS)
def test_a_real_night_in_each_order_gives_its_local_states(app, real, order):
    chunks, expected = real
    night = begin(app, signals=["counts", "heart_rate"])
    for sequence, part in enumerate(ORDERS[order](chunks), 1):
        reply = ok(post(app, night, sequence, *part))
        assert reply["warnings"] == []
    assert reply["cursor"] > 0.95 * len(expected) > 1000  # the states do not wait for the finish
    assert finished(app, night) == expected


def test_a_real_night_in_one_shuffled_batch_of_unix_ms_needs_no_declaring(app, real):
    night, rng, body = begin(app, start=START), np.random.default_rng(0), {"sequence": 1}
    chunks = [chunk.of(np.round(chunk.time * 1000) / 1000, chunk.values) for chunk in real[0]]
    for chunk, field in zip(chunks, ("bpm", "counts"), strict=True):
        mixed = shuffled(chunk, rng)
        unix_ms = [START_MS + round(time * 1000) for time in mixed.time.tolist()]
        body[chunk.signal] = {"unix_ms": unix_ms, field: mixed.values.tolist()}
    first = ok(app.post(f"{night}/batches", json=body))
    assert ok(post(app, night, 1, *chunks)) == first  # the same samples, spelled otherwise
    assert finished(app, night) == local(*chunks, start=datetime.fromisoformat(START))


def test_a_client_that_declares_nothing_is_told_what_it_lost_and_the_cure(app, real):
    (pulse, counts), night = nights.between(real[0], 0, 3600), begin(app)
    assert ok(post(app, night, 1, pulse))["warnings"] == []
    reply = ok(post(app, night, 2, counts))
    [warning] = reply["warnings"]
    assert warning.startswith(
        f"counts: {reply['dropped']['counts: too late for its epoch']} samples were dropped"
    )
    assert "`signals`" in warning
    assert ok(post(app, night, 2, counts)) == reply
    assert ok(post(app, night, 3, *nights.between(real[0], 3600, 3900)))["warnings"] == []


def damaged(chunk, rng):
    """With a gap of up to 8 min, at the start, in the middle or at the end."""
    at = rng.uniform(-200, 1100)
    return nights.without(chunk, at, at + rng.uniform(0, 480))


@pytest.mark.parametrize("seed", range(10))
def test_any_split_and_order_of_gappy_signals_gives_the_local_states(app, seed):
    rng, packets = np.random.default_rng(seed), Intervals(np.ceil(BEATS.time / 2) * 2, BEATS.rr_ms)
    kinds = [
        (MOTION, PULSE),
        (MOTION, PULSE, BEATS),
        (COUNTS, packets),
        (COUNTS, PULSE[::30]),
        (BEATS, COUNTS),
    ]
    chunks = [damaged(chunk, rng) for chunk in kinds[seed % len(kinds)]]
    night, sequence = begin(app, signals=[chunk.signal for chunk in chunks]), 0
    left, haste = list(chunks), rng.choice([0.15, 0.5, 1.0], len(chunks))
    while any(map(len, left)):
        parts = []
        for at in np.flatnonzero(rng.random(len(left)) < haste):
            size = int(len(chunks[at]) * rng.choice([0.002, 0.03, 0.1, 0.5])) + 1
            part, left[at] = left[at][:size], left[at][size:]
            shares_stamps = len(np.unique(part.time)) < len(part)
            parts.append(part if shares_stamps else shuffled(part, rng))
        if any(map(len, parts)):
            sequence += 1
            ok(post(app, night, sequence, *parts))
    monitor = Monitor()
    replayed = [state for part in every(30, chunks) for state in monitor.push(*part)] + monitor.finish()
    assert finished(app, night) == [state.to_dict() for state in replayed]


def test_packets_that_come_newest_first_keep_the_order_of_their_beats():
    chunk = bodies.oldest_first(Intervals([4, 4, 2, 2], [830, 820, 810, 800]))
    assert (chunk.time.tolist(), chunk.rr_ms.tolist()) == ([2, 2, 4, 4], [800, 810, 820, 830])


def test_held_samples_stay_out_of_the_checkpoint_are_exported_and_go_with_the_night(database, phone):
    night, sizes = begin(phone, signals=BOTH), []
    for sequence, part in enumerate(every(120, [MOTION]), 1):
        reply = ok(post(phone, night, sequence, *part))
        sizes.append(len(dump(database)["checkpoints"][0].data))
    assert (reply["cursor"], reply["waiting_for"]) == (0, ["heart_rate"])
    assert max(sizes) < 1.01 * sizes[0]
    [exported] = ok(phone.get("/v1/me/export"))["nights"]
    ahead = MOTION[MOTION.time > 90]
    assert exported["held_samples"] == {
        "acceleration": {"time": ahead.time.tolist(), "values": ahead.xyz.tolist()}
    }
    ok(phone.delete(night))
    assert dump(database)["held_samples"] == []


def test_signals_that_come_in_step_are_scored_at_once_and_never_held(database, phone):
    night, monitor = begin(phone, signals=BOTH), Monitor()
    for sequence, part in enumerate(every(30, [MOTION, PULSE])[:8], 1):
        assert ok(post(phone, night, sequence, *part))["states"] == [s.to_dict() for s in monitor.push(*part)]
        assert dump(database)["held_samples"] == []


@pytest.mark.parametrize("abandoned", [False, True])
def test_ending_a_night_scores_what_is_held_and_later_data_gets_a_clear_answer(database, phone, abandoned):
    night = begin(phone, signals=BOTH)
    ok(post(phone, night, 1, MOTION))
    if abandoned:
        assert uploading.finish_abandoned(database, 0, threading.Event()) == 1
    assert finished(phone, night) == local(MOTION)
    assert dump(database)["held_samples"] == []
    late = post(phone, night, 2, PULSE).json()
    assert late["code"] == ("night_abandoned" if abandoned else "night_finished")
    assert "not used" in late["detail"]
    assert "new night" in late["detail"]


def test_past_the_bound_a_batch_is_refused_and_can_be_sent_once_the_other_signal_has(database):
    parts = [part[0] for part in every(120, [MOTION])[:10]]
    with signed_in(database, batch_samples=3100) as phone:
        night = begin(phone, signals=BOTH)
        for sequence, part in enumerate(parts[:9], 1):
            ok(post(phone, night, sequence, part))
        before, refused = dump(database), post(phone, night, 10, parts[9])
        assert (refused.status_code, refused.json()["code"]) == (409, "too_much_held")
        assert "at most 24800 samples" in refused.json()["detail"]
        assert "Send heart_rate" in refused.json()["detail"]
        assert dump(database) == before
        ok(post(phone, night, 10, PULSE))
        ok(post(phone, night, 11, parts[9]))
        assert finished(phone, night) == local(MOTION, PULSE)


def test_null_values_let_epochs_go_on_without_a_signal(phone):
    night = begin(phone, signals=BOTH)
    ok(post(phone, night, 1, MOTION))
    reply = ok(post(phone, night, 2, HeartRate(np.arange(0, 1260, 30), np.full(42, np.nan))))
    assert (reply["states"][-1]["epoch"], reply["waiting_for"], reply["warnings"]) == (
        28,
        ["acceleration"],
        [],
    )
    assert reply["states"] == local(MOTION)[: reply["cursor"]]


def test_an_undeclared_signal_is_used_if_it_is_not_behind(phone):
    night = begin(phone, signals=["heart_rate"])
    ok(post(phone, night, 1, MOTION))
    ok(post(phone, night, 2, PULSE))
    assert finished(phone, night) == local(MOTION, PULSE)


def test_a_wild_stamp_does_not_end_the_wait_for_its_signal(phone):
    night, wild = begin(phone, signals=BOTH), HeartRate([*PULSE.time[:20], 80_000], PULSE.bpm[:21])
    ok(post(phone, night, 1, MOTION, wild))
    assert ok(post(phone, night, 2, PULSE[20:]))["dropped"] == {"heart_rate: stamp far ahead": 1}
    assert finished(phone, night) == local(MOTION, PULSE)


def test_a_batch_older_than_its_signals_last_is_dropped_with_the_cure(phone):
    night = begin(phone, signals=BOTH)
    ok(post(phone, night, 1, PULSE[100:]))
    [warning] = ok(post(phone, night, 2, PULSE[:100]))["warnings"]
    assert "100 samples were dropped" in warning
    assert "oldest first" in warning


@pytest.mark.parametrize(
    ("start", "stamps", "said"),
    [
        (None, {"unix_ms": [START_MS]}, "needs a night with a start"),
        (START, {"unix_ms": [START_MS // 1000]}, "counts in milliseconds"),
        (START, {"unix_ms": [START_MS + 3 * 86_400_000]}, "more than 24 h into the night"),
        (START, {"unix_ms": [START_MS], "time": [0]}, "give either"),
    ],
)
def test_unix_stamps_that_cannot_be_placed_are_refused(phone, start, stamps, said):
    body = {"sequence": 1, "heart_rate": stamps | {"bpm": [60]}}
    reply = phone.post(f"{begin(phone, start=start)}/batches", json=body)
    assert reply.status_code == 422
    assert said in reply.json()["detail"]


def test_a_night_left_open_at_schema_0002_knows_its_batches_and_goes_on(tmp_path):
    """That release did not sort, so it dropped the last sample of batch 2 and kept the digest as sent."""
    path = shutil.copyfile(FIXTURES / "nights-0002-uploading.db", tmp_path / "n.db")
    first, unsorted = (
        nights.between([MOTION, PULSE, BEATS], 0, 612.3),
        HeartRate([613, 615, 614], [60, 62, 61]),
    )
    rest = [*nights.between([MOTION, BEATS], 612.3, 1200), PULSE[PULSE.time > 615]]
    monitor, night = Monitor(), "/v1/nights/1"
    monitor.push(*first, unsorted)
    with Database(path) as database, signed_in(database) as phone:
        repeat = ok(post(phone, night, 2, unsorted))
        assert (repeat["cursor"], repeat["dropped"]) == (30, monitor.dropped)
        states = ok(post(phone, night, 3, *rest))["states"] + ok(phone.post(f"{night}/finish"))["states"]
    expected = nights.run(*rest, monitor=monitor)
    assert [(s["epoch"], s["final"], s["state"]) for s in states] == [
        (s.epoch, s.final, s.state) for s in expected
    ]


def test_replicas_on_postgresql_take_turns_with_what_is_held(cluster):
    address, parts = cluster.new_database(), [*every(300, [MOTION]), *every(100, [PULSE])]
    with Database(address) as one, Database(address) as other, signed_in(one) as a, signed_in(other) as b:
        night = begin(a, signals=BOTH)
        for sequence, part in enumerate(parts, 1):
            ok(post((a, b, b)[sequence % 3], night, sequence, *part))
        assert finished(a, night) == local(MOTION, PULSE)


@pytest.mark.parametrize(("night", "beats_s"), [("/v1/nights/1", 1200), ("/v1/nights/2", 30)])
def test_a_night_left_waiting_at_schema_0003_goes_on(tmp_path, night, beats_s):
    """Each was sent beats, and then 2 min of counts. One holds samples, and the other has unsaved batches."""
    path = shutil.copyfile(FIXTURES / "nights-0003-waiting.db", tmp_path / "n.db")
    with Database(path) as database, signed_in(database) as phone:
        ok(post(phone, night, 6, COUNTS[120:], BEATS[BEATS.time >= beats_s]))
        states = finished(phone, night)
    assert [(s["state"], s["model"]) for s in states] == [
        (s["state"], s["model"]) for s in local(BEATS, COUNTS)
    ]
