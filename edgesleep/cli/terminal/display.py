"""Show a stream of states: as JSON lines, as a live picture on a terminal, or as plain text at the end."""

import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Self

from edgesleep.cli.terminal.hypnogram import ASCII, BLOCKS, Glyphs, draw
from edgesleep.cli.terminal.messages import note_bad_samples, printable
from edgesleep.report.hypnogram import clock, label, row_of
from edgesleep.samples import EPOCH_S
from edgesleep.scoring.hindsight import Night
from edgesleep.scoring.playback import AnyMonitor
from edgesleep.stages import WAKE
from edgesleep.states import State
from edgesleep.summary import Summary, summarize

_COLOURS = {"wake": 33, "no_signal": 31, "not_worn": 35}
_ASLEEP = 36
_FRAME_S = 0.05
_ERASE_BELOW = "\r\x1b[J"


def on_terminal() -> bool:
    """Whether stdout can be drawn on."""
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"


class Display:
    """Call `update` inside a ``with`` block. Leaving it, even by Ctrl-C, prints the night so far.

    ``split`` finds the nights among the states, or returns None if they are one night. ``review`` gives
    that one night in hindsight; without it, the figures are those of the states since lights off.
    """

    def __init__(
        self,
        title: str,
        *,
        as_json: bool,
        lights_off_s: float = 0.0,
        expected_epochs: int = 0,
        split: Callable[[list[State]], list[Night] | None] = lambda _: None,
        review: Callable[[list[State]], Night] | None = None,
    ) -> None:
        self._split, self._review = split, review
        self._title = printable(title)
        self._as_json = as_json
        self._lights_off_s = lights_off_s
        self._expected_epochs = expected_epochs
        self._live = on_terminal() and not as_json
        self._coloured = self._live and not os.environ.get("NO_COLOR")
        self._glyphs = _glyphs_for(sys.stdout.encoding)
        self._night: dict[int, State] = {}
        self._stale = True
        self._next_frame = 0.0

    def __enter__(self) -> Self:
        self.update([])
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            print(_ERASE_BELOW, end="", flush=True)
        if self._night and not self._as_json:
            night = list(self._night.values())
            picture = self._picture(night, _width(), 0)
            print(self._title, "", *picture, *self._summaries(night), sep="\n", flush=True)

    @contextmanager
    def glimpse(self, states: Iterable[State]) -> Iterator[None]:
        """In place of ``with``: show these states while the block runs, and leave no picture behind."""
        self.update(states)
        try:
            yield
        finally:
            if self._live:
                print(_ERASE_BELOW, end="", flush=True)

    def _summaries(self, states: list[State]) -> list[str]:
        nights = self._split(states)
        if nights is None and self._review:
            night = self._review(states)
            return ["", *_time_lines(night), *_summary_lines(night.summary)]
        if nights is None:
            return ["", *_summary_lines(summarize(states, self._lights_off_s))]
        lines = []
        for number, night in enumerate(nights, 1):
            picture = self._picture(list(night.states), _width(), 0)[:-1]
            lines += ["", f"Night {number} of {len(nights)}: {dates(night)}", *picture]
            lines += _time_lines(night) + _summary_lines(night.summary)
        return lines or ["", "No night found: no stretch is long enough and mostly sleep."]

    def update(self, states: Iterable[State]) -> None:
        """Take new states. Frames are rationed, so call it with none too: that draws any held back."""
        for state in states:
            if self._as_json:
                print(json.dumps(state.to_dict()), flush=True)
            else:
                self._night[state.epoch] = state
                self._stale = True
        if self._live and self._stale and time.monotonic() >= self._next_frame:
            self._draw_frame()
            self._stale, self._next_frame = False, time.monotonic() + _FRAME_S

    def _draw_frame(self) -> None:
        night, width = list(self._night.values()), _width()
        now = self._paint(night[-1].state, _status(night[-1])[:width]) if night else "waiting"[:width]
        lines = [self._title[:width], now, "", *self._picture(night, width, self._expected_epochs)]
        lines = lines[: max(shutil.get_terminal_size().lines - 1, 1)]
        # The cursor rests above the frame, where neither a resize nor a log line makes it lose its place.
        frame = "".join(f"\n{line}" for line in lines)
        print(f"{_ERASE_BELOW}{frame}\x1b[{len(lines)}A\r", end="", flush=True)

    def _picture(self, night: list[State], width: int, expected_epochs: int) -> list[str]:
        key = f"{self._glyphs.most} mostly  {self._glyphs.some} briefly"
        if night and not night[-1].final:
            key += f"  {self._glyphs.provisional} provisional"
        rows = draw(night, width, self._glyphs, expected_epochs)
        return [*(self._paint(name, row) for name, row in rows), key[:width]]

    def _paint(self, name: str | None, text: str) -> str:
        return f"\x1b[{_COLOURS.get(name, _ASLEEP)}m{text}\x1b[0m" if name and self._coloured else text


def dates(night: Night) -> str:
    """The first and the last epoch, by the wall clock if that is known."""
    first, last = night.states[0], night.states[-1]
    if first.start and last.start:
        return f"{first.start:%a %Y-%m-%d %H:%M} to {last.start:%a %Y-%m-%d %H:%M}"
    return f"{clock(first)} to {clock(last)} from the start"


def _width() -> int:
    # Some terminals wrap as soon as the last column is written.
    return max(shutil.get_terminal_size().columns - 1, 1)


def _glyphs_for(encoding: str | None) -> Glyphs:
    try:
        (BLOCKS.most + BLOCKS.some + BLOCKS.provisional).encode(encoding or "ascii")
    except UnicodeEncodeError:
        return ASCII
    return BLOCKS


def _status(state: State) -> str:
    chance = "" if state.p_wake is None else f"  p(wake) {state.p_wake:.2f}"
    model = f"  model {printable(state.model)}" if state.model else ""
    return f"{clock(state)}  {label(row_of(state)).upper():5}{chance}{model}"


def _time_lines(night: Night) -> list[str]:
    if not night.summary.total_sleep_min:
        return []
    first, last = night.states[0], night.states[-1]
    after = replace(last, time=last.time + EPOCH_S, start=last.start and last.start + timedelta(0, EPOCH_S))
    names = ("Nap from", "Nap until") if night.nap else ("Bedtime", "Rising")
    return [f"{name:17}{clock(state):>6}" for name, state in zip(names, (first, after), strict=True)]


def _summary_lines(summary: Summary) -> list[str]:
    rows = [
        ("Total sleep time", summary.total_sleep_min, "{:6.1f} min"),
        ("Onset latency", summary.onset_latency_min, "{:6.1f} min"),
        ("Efficiency", summary.efficiency_percent, "{:6.1f} %"),
        ("Wake after onset", summary.wake_after_onset_min, "{:6.1f} min"),
        ("Awakenings", summary.awakenings, "{:4d}"),
    ]
    if summary.stage_min:
        asleep = {label(name): minutes for name, minutes in summary.stage_min.items() if name != WAKE}
        if unstaged := (summary.total_sleep_min or 0) - sum(asleep.values()):
            asleep["Unstaged"] = unstaged
        rows += [
            (f"{name[0].upper()}{name[1:]} sleep", total, "{:6.1f} min") for name, total in asleep.items()
        ]
        rows.append(("REM latency", summary.rem_latency_min, "{:6.1f} min"))
    if_any = [
        ("Time in bed", summary.total_sleep_min and summary.time_in_bed_min, "{:6.1f} min"),
        ("Out of bed", summary.out_of_bed_min, "{:6.1f} min"),
        ("Heart rate", summary.sleeping_hr_bpm, "{:6.1f} bpm asleep"),
        ("Lowest rate", summary.lowest_hr_bpm, "{:6.1f} bpm"),
        ("RMSSD", summary.rmssd_ms, "{:6.1f} ms"),
        ("No signal", summary.no_signal_min, "{:6.1f} min"),
        ("Not worn", summary.not_worn_min, "{:6.1f} min"),
    ]
    rows += [row for row in if_any if row[1]]
    return [f"{name:17}{'   -' if value is None else form.format(value)}" for name, value, form in rows]


def show(monitor: AnyMonitor, answers: Iterable[list[State]], display: Display) -> bool:
    """Show a monitor's answers, report what became of bad samples, and say whether any epoch was scored."""
    scored = False
    with display:
        for states in answers:
            display.update(states)
            scored = scored or any(state.p_wake is not None for state in states)
    note_bad_samples(monitor.converted, monitor.dropped)
    return scored
