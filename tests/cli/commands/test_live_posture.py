"""A simulated H10 whose wearer is upright and still, while the heart sleeps."""

import json

import pytest

from edgesleep.cli import main
from tests.radio import during, finish, needs_bus

pytestmark = needs_bus

NIGHT = "--hours 1 --fault up@1500+1200"


def replayed(capsys, *words):
    assert main(["replay", "--json", *map(str, words)]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("clip", ["", "--fault flip@0"])
def test_live_uses_posture_unasked_and_its_recording_replays_the_same(tmp_path, capsys, clip):
    run = finish(tmp_path, f"{NIGHT} {clip} -- live --json --record raw")
    assert during(run.night(), 1530, 2670) == {"wake"}
    assert replayed(capsys, tmp_path / "raw") == run.lines("out")
    without = replayed(capsys, tmp_path / "raw", "--worn-on", "unknown")
    assert "sleep" in during(without, 1530, 2670)
    lying = [[line["state"] for line in lines[:80]] for lines in (without, run.lines("out"))]
    assert lying[0] == lying[1]


def test_someone_who_sleeps_sitting_up_can_turn_it_off(tmp_path, capsys):
    run = finish(tmp_path, f"{NIGHT} -- live --json --no-posture --record raw")
    assert "sleep" in during(run.night(), 1530, 2670)
    assert replayed(capsys, tmp_path / "raw") == run.lines("out")
