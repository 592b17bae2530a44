import io
import re
from contextlib import redirect_stdout, suppress

import pytest

from edgesleep.cli.terminal.display import Display
from tests.states import spelled

COLOUR = re.compile(r"\x1b\[\d+m")


@pytest.fixture(autouse=True)
def _plain_environment(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setenv("LINES", "24")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr("edgesleep.cli.terminal.display._FRAME_S", 0)


def shown(letters, *, terminal, title="night", encoding="utf-8", as_json=False, interrupt=False):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    stream.isatty = lambda: terminal
    with redirect_stdout(stream), suppress(KeyboardInterrupt), Display(title, as_json=as_json) as display:
        display.update(spelled(letters))
        if interrupt:
            raise KeyboardInterrupt
    return stream.buffer.getvalue().decode(encoding)


def test_a_terminal_shows_the_live_state_in_colour_and_then_the_summary():
    out = shown("WWss", terminal=True)
    assert COLOUR.search(out)
    assert out.index("SLEEP  p(wake) 0.10") < out.index("░░") < out.index("Total sleep time")


def test_no_color_is_respected(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert not COLOUR.search(shown("WWss", terminal=True))


def test_a_pipe_gets_one_picture_and_the_summary_without_escape_codes():
    out = shown("WWNSSS", terminal=False)
    assert "\x1b" not in out
    assert out.count("no signal") == 1
    assert " ".join(out.split()).endswith(
        "Total sleep time 1.5 min Onset latency 1.0 min Efficiency 60.0 %"
        " Wake after onset 0.0 min Awakenings 0 No signal 0.5 min"
    )


def test_an_ascii_terminal_gets_ascii():
    assert "wake      ##" in shown("WWss", terminal=True, encoding="ascii")


def test_json_is_all_there_is_even_on_a_terminal():
    assert shown("N", terminal=True, as_json=True) == (
        '{"epoch": 0, "time": 0.0, "state": "no_signal", "p_wake": null, "final": true}\n'
    )


def test_an_interrupted_night_is_still_summarised():
    assert "Total sleep time" in shown("WSs", terminal=False, interrupt=True)


def test_a_name_cannot_drive_the_terminal():
    assert shown("S", terminal=False, title="a\x1b[2J\nb").startswith("a\\x1b[2J\\nb\n")
