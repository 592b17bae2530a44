from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from edgesleep.cli.terminal.hypnogram import ASCII, draw
from tests.states import spelled


def rows(night, width, expected_epochs=0):
    return [row for _, row in draw(night, width, ASCII, expected_epochs)]


def test_each_state_has_its_row_and_the_provisional_tail_its_own_mark():
    assert rows(spelled("WWSSSNOSSSSWssw"), 80) == [
        "wake      ##         #  ?",
        "sleep       ###  #### ??",
        "no signal      #",
        "not worn        #",
        "          0:00      0:05",
    ]


def test_a_brief_awakening_survives_squeezing():
    assert rows(spelled("WWWW" + "SSSS" + "SWSS" + "SSSS"), 14)[:2] == ["wake      # |", "sleep      ###"]


def test_a_night_of_known_length_grows_at_a_fixed_scale():
    assert rows(spelled("W" * 40), 20, expected_epochs=100)[0] == "wake      ####"


def test_the_axis_tells_the_wall_time_when_it_is_known():
    start = datetime(2024, 1, 1, 23, 55, tzinfo=UTC)
    night = [replace(state, start=start + timedelta(seconds=state.time)) for state in spelled("S" * 15)]
    assert rows(night, 80)[-1].split() == ["23:55", "00:00"]


@pytest.mark.parametrize("width", [1, 11, 40, 200])
@pytest.mark.parametrize("epochs", [0, 1, 961, 30_000])
def test_any_night_fits_any_width(width, epochs):
    assert max(map(len, rows(spelled("S" * epochs), width))) <= width
