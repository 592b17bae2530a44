import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure

from edgesleep import Counts, Night, OptionError, Recording, plot, summarize, to_frame
from tests.states import spelled

START = datetime(2025, 10, 26, 0, 59, 30, tzinfo=UTC)


def dated(letters):
    zone = ZoneInfo("Europe/Berlin")
    return [replace(s, start=(START + timedelta(0, s.time)).astimezone(zone)) for s in spelled(letters)]


def test_a_frame_has_each_epochs_latest_state_in_whatever_order_they_come():
    for states in (spelled("www") + spelled("SN"), spelled("SN") + spelled("www")):
        table = to_frame(iter(states))
        assert table.state.to_dict() == {0: "sleep", 1: "no_signal", 2: "wake"}
        assert table.p_wake.isna().tolist() == [False, True, False]
    assert list(to_frame([]).columns) == list(table.columns)


def test_a_frame_is_indexed_by_wall_time_as_the_clocks_go_back():
    index = to_frame(dated("WS")).index
    assert [at.isoformat() for at in index] == ["2025-10-26T02:59:30+02:00", "2025-10-26T02:00:00+01:00"]


def test_a_frame_of_a_night_has_its_stages():
    states = [replace(spelled("S")[0], stage="R", p_stage={"W": 0.1, "R": 0.9})]
    table = to_frame(Night(tuple(states), summarize(states)))
    assert table.loc[0, ["stage", "p_W", "p_R"]].tolist() == ["R", 0.1, 0.9]


def test_a_plot_has_each_epoch_at_its_hour_though_some_are_left_out():
    axes, states = Figure().add_subplot(), spelled("W" * 120 + "S" * 360)
    assert plot(spelled("s" * 100) + states[:240] + states[360:], ax=axes) is axes
    bars = [[tuple(path.get_extents().intervalx) for path in row.get_paths()] for row in axes.collections]
    assert bars == [[(0, 1)], [(1, 2), (3, 4)]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Wake", "Sleep"]


def test_a_plot_is_over_the_wall_time():
    axes = plot(dated("WWSS"), Figure().add_subplot())
    assert [(num2date(x) - START).total_seconds() for x in axes.get_xlim()] == pytest.approx(
        [0, 120], abs=1e-3
    )


@pytest.mark.parametrize(
    ("view", "module", "extra"), [(plot, "matplotlib", "plots"), (to_frame, "pandas", "notebook")]
)
def test_a_missing_extra_is_named(view, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"^{view.__name__} needs {module}, .*\[{extra}\]"):
        view([])


def test_what_is_not_states_is_refused():
    with pytest.raises(OptionError, match="not DataFrame"):
        plot(to_frame(spelled("S")))


def test_reprs_fit_a_line_or_two():
    states = dated("WSS")
    summary = summarize(states)
    assert "efficiency_percent=66.7, " in repr(summary)
    assert "None" not in repr(summary)
    assert repr(Night(tuple(states), summary)) == "<Night: 3 epochs from 2025-10-26 02:59, 1 min asleep>"
    recording = Recording("ann", [Counts([0, 5400], [0, 0])], start=START)
    assert repr(recording) == "<Recording 'ann': counts; from 2025-10-26 00:59:30+00:00; 1.5 h>"
