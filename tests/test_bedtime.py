import json

import pytest

from edgesleep.bedtime import Bedtime


def origin_epoch(script, lights_off_s=0.0):
    """A letter an epoch: up, wake in bed, sleep, or not scored (.)."""
    bedtime = Bedtime(lights_off_s)
    for epoch, letter in enumerate(script):
        bedtime.see(epoch, up=letter == "u", asleep=None if letter == "." else letter == "s")
        saved, bedtime = json.loads(json.dumps(bedtime.save())), Bedtime()
        bedtime.load(saved)
    return bedtime.origin_s / 30


@pytest.mark.parametrize(
    ("script", "origin"),
    [
        pytest.param("wwwsss", 0, id="never up"),
        pytest.param("uuwwuww", 5, id="the last time up"),
        pytest.param("u" + "s" * 19 + "u", 21, id="a doze"),
        pytest.param("u" + "s" * 20 + "w" * 99 + "uu", 1, id="the bathroom"),
        pytest.param("u" + "sssw" * 10 + "u", 1, id="broken sleep"),
        pytest.param("u" + "s..." * 20 + "u", 1, id="sleep with gaps"),
        pytest.param("sww" * 30 + "u", 91, id="stray epochs of sleep"),
        pytest.param("s" * 15 + "u" + "s" * 15 + "u", 32, id="two dozes"),
    ],
)
def test_being_up_moves_the_origin_until_sleep_is_sustained(script, origin):
    assert origin_epoch(script) == origin


def test_nothing_before_a_stated_lights_off_counts():
    assert origin_epoch("uuw", lights_off_s=900) == 30
    assert origin_epoch("s" * 30 + "wu", lights_off_s=900) == 32
