"""A sensor on the chest: an upright trunk is wake, and the prior waits for bedtime."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import edgesleep
from edgesleep import Acceleration, Contact, Intervals, Monitor
from edgesleep.ble import pmd_frames
from edgesleep.cli import main
from edgesleep.features.registry import names_for
from edgesleep.formats.tables.writer import heading, lines
from edgesleep.scoring.setup import read_setup
from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.settings import Settings
from edgesleep.store import learning, nights, writer
from edgesleep.store.database import Database
from tests.nights import between, finals, run, without

FIXTURES = Path(__file__).parent / "fixtures"
END = 3600
UPRIGHT, BACK = (0.96, 0, -0.28), (0, 0, 1)
LYING = {
    "back": BACK,
    "left": (0.1, 1, 0),
    "right": (0.1, -1, 0),
    "front": (0, 0, -1),
    "pillows": (0.77, 0, 0.64),
}


def chest(*up, lying=BACK, upright=UPRIGHT):
    """An hour of a calm heart and a trunk that only breathes, upright in these spans of seconds."""
    time, beats = np.arange(0, END, 0.1), np.arange(1.1, END, 1.1)
    risen = np.any([time < 0, *((time >= start) & (time < stop) for start, stop in up)], axis=0)
    xyz = np.where(risen[:, None], upright, lying) + 0.02 * np.sin(1.5 * time)[:, None]
    beats += 0.03 * np.sin(1.5 * beats)
    return Acceleration(time, xyz), Intervals(beats[1:], np.diff(beats) * 1000)


def on_chest(chunks, model=None, **options):
    return run(*chunks, monitor=Monitor(model, worn_on="chest", **options))


def within(states, start_s, stop_s):
    return [state for state in states if start_s <= state.time < stop_s]


@pytest.mark.parametrize("model", [None, "rr", "hr", "motion", "ucvc", "rr-stages", "motion-hr-stages"])
@pytest.mark.parametrize("sign", [1, -1])
def test_upright_is_wake_whichever_model_answers_and_whichever_way_up(model, sign):
    chunks = chest((2400, 3300), upright=np.multiply(UPRIGHT, [sign, sign, 1]))
    up = within(on_chest(chunks, model), 2400, 3300)
    assert len(up) == 60
    assert {state.state for state in up} == {"wake"}
    assert min(state.p_wake for state in up) > 0.5
    for state in (state for state in up if model and "stages" in model):
        assert (state.stage, state.p_stage["W"]) == ("W", state.p_wake)
        assert sum(state.p_stage.values()) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("place", [None, "arm", "wrist"])
def test_elsewhere_the_same_samples_are_sleep(place):
    states = run(*chest((0, END)), monitor=Monitor(worn_on=place))
    assert {state.state for state in within(states, 2400, END)} == {"sleep"}


def test_the_captured_frame_is_upright(data):
    frame = bytes.fromhex(json.loads((data / "polar-frames/frames.json").read_text())["V2"])
    xyz = np.tile(pmd_frames.decode(frame).samples / 1000, (2000, 1))
    still = [Acceleration(np.arange(len(xyz)) / 50.92, xyz)]
    assert {state.state for state in on_chest(still, prior=False)} == {"wake"}
    assert run(*still, monitor=Monitor(prior=False))[-1].state == "sleep"


@pytest.mark.parametrize("position", LYING)
def test_lying_in_any_position_is_left_to_the_model(position):
    chunks = chest(lying=LYING[position])
    assert on_chest(chunks) == run(*chunks)
    assert on_chest(chunks)[-1].state == "sleep"


def test_a_strap_that_hangs_on_a_hook_is_not_worn():
    time = np.arange(END)
    states = on_chest([chest((0, END))[0], Contact(time, 0 * time)])
    assert {state.state for state in states} == {"not_worn"}


def test_without_acceleration_the_model_answers_alone():
    motion, beats = chest((0, END))
    assert on_chest([beats]) == run(beats)
    gappy = without(motion, 2400, END), beats
    alone = run(beats, monitor=Monitor("rr", prior=False))
    assert within(on_chest(gappy, "rr", prior=False), 2400, END) == within(alone, 2400, END)


def test_the_prior_begins_at_lying_down_and_a_trip_in_the_night_leaves_it():
    chunks = chest((0, 300), (420, 600), (3000, 3120))
    told, plain = run(*chunks, monitor=Monitor(lights_off_s=600)), run(*chunks)
    for span in ((600, 3000), (3120, END)):
        assert within(on_chest(chunks), *span) == within(told, *span) != within(plain, *span)


def test_a_final_state_knows_of_getting_up_only_within_its_ten_epochs():
    motion, beats = chest((0, 60), (480, 600))
    early, late = (finals(on_chest([acc, beats], "rr")) for acc in (motion, chest((0, 60))[0]))
    assert early[:6] == late[:6]
    assert early[6] != late[6]


def test_chunking_and_checkpoints_change_nothing():
    chunks, monitor, states = chest((0, 600), (3000, 3120)), Monitor(worn_on="chest"), []
    for span in pairwise([*range(0, END, 173), END]):
        states += monitor.push(*between(chunks, *span))
        monitor = Monitor.restore(json.loads(json.dumps(monitor.save())))
    assert states + monitor.finish() == on_chest(chunks)


def test_a_format_2_checkpoint_goes_on_with_its_posture_and_bedtime():
    """It was saved at 700 s, with the model of the same fixtures."""
    model, chunks = FIXTURES / "model-1-rr.onnx", chest((0, 600), (3000, 3120))
    monitor = Monitor.restore(json.loads((FIXTURES / "checkpoint-2-chest.json").read_text()), model)
    states = run(*between(chunks, 700, END), monitor=monitor)
    expected = on_chest(chunks, model)[-len(states) :]
    assert [s.p_wake for s in states] == pytest.approx([s.p_wake for s in expected], abs=1e-4)


def test_both_formats_of_night_json_are_read():
    assert [read_setup(FIXTURES / f"recorded-{n}").worn_on for n in (1, 2)] == [None, "chest"]


def test_an_unknown_place_is_refused():
    with pytest.raises(edgesleep.SampleError, match="chest, arm, wrist, or None, not 'Chest'"):
        Monitor(worn_on="Chest")


def test_training_does_not_choose_posture_unasked():
    assert "trunk_elevation_deg" not in names_for(["acceleration"])


def test_score_replay_and_report_take_the_place(tmp_path, capsys):
    for chunk in chest((0, END)):
        (tmp_path / f"{chunk.signal}.csv").write_text(heading(chunk.signal) + lines(chunk))
    states = edgesleep.score(edgesleep.read(tmp_path), worn_on="chest")
    assert {state.state for state in states} == {"wake"}
    assert main(["replay", str(tmp_path), "--json", "--worn-on", "chest"]) == 0
    assert list(map(json.loads, capsys.readouterr().out.splitlines())) == [s.to_dict() for s in states]
    pages = []
    for flags in ([], ["--worn-on", "unknown"], ["--worn-on", "chest"]):
        assert main(["report", str(tmp_path), "--output", str(tmp_path / "night.html"), *flags]) == 0
        pages.append((tmp_path / "night.html").read_text())
    assert pages[0] == pages[1] != pages[2]


def test_a_mark_is_learnt_from_with_the_prior_that_its_epochs_had(tmp_path):
    taught = []
    for number, options in enumerate(({"worn_on": "chest"}, {"lights_off_s": 1200.0})):
        monitor = TracingMonitor(**options)
        run(*chest((0, 1200)), monitor=monitor)
        with Database(tmp_path / f"{number}.db") as database:
            stored = {"start": None, "lights_off_s": options.get("lights_off_s", 0.0)}
            writer.save_replay(
                database, Settings(time_zone="UTC"), "night", monitor, monitor.entries(), **stored
            )
            with database.write() as connection:
                learning.add_mark(connection, nights.get(connection, 1, 1), 42, 55, False)
                taught.append(learning.describe(connection, 1)["corrections"])
    assert taught[0] == taught[1] != {}
