"""Which of a file's channels stands for each signal, and its unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from edgesleep.errors import RecordingError
from edgesleep.formats.notes import passed_over


@dataclass(frozen=True)
class Channel:
    """What a file's header says of one channel."""

    index: int
    label: str
    unit: str
    rate_hz: float
    calibrated: bool


@dataclass(frozen=True)
class Choice:
    """The channels of one signal, and the factor that brings each to the signal's unit."""

    signal: str
    channels: tuple[Channel, ...]
    factors: tuple[float, ...]


@dataclass(frozen=True)
class _Kind:
    patterns: tuple[str, ...]
    """Best first; matched against a label's lower-case words."""
    least_hz: float
    unit: str = ""
    sizes: Mapping[str, float] | None = None
    """The units that can be converted; None if any will do."""
    axes: tuple[str, ...] = ("",)


_VOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_GRAVITY = {"g": 1.0, "mg": 1e-3, **dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s"), 1 / 9.80665)}
_ELSEWHERE = r"(?!.*(eog|emg|e[ck]g|leg|tib|\b[lr]at\b|\barm))"
_SITE = r"\b(fp|af|f|c|p|o|t|tp)(\d\d?|z)(\b|[am][12])"
_OTHER_LEAD = r"^((ml|lead )?(i|iii)|av[rlf]|(v|mcl)[1-6]?)$"
_KINDS = {
    # Central leads first, as sleep is scored from them (Rechtschaffen and Kales 1968).
    "eeg": _Kind((rf"^{_ELSEWHERE}.*\bc[34]", "eeg", rf"^{_ELSEWHERE}.*{_SITE}"), 25, "uV", _VOLTS),
    "eog": _Kind(("eog", r"^(loc|roc|e1|e2)(\b|[am][12])"), 25, "uV", _VOLTS),
    "emg": _Kind(("chin|ment", r"^(?!.*(leg|tib|\b[lr]at\b|\barm)).*emg"), 25, "uV", _VOLTS),
    "ecg": _Kind(("e[ck]g", r"^(ml|lead )?ii$", _OTHER_LEAD), 50, "mV", _VOLTS),
    "respiration": _Kind((r"\bthor?|chest|^vth$", r"\babd|^vab$", "effort", r"\bresp(?!.*rate)"), 1),
    "acceleration": _Kind((r"acc.*{axis}\b|\b{axis} ?(acc|axis)|^{axis}$",), 1, "g", _GRAVITY, tuple("xyz")),
}
SIGNALS = tuple(_KINDS)


def choose(
    path: Path, channels: Sequence[Channel], named: Mapping[str, str]
) -> tuple[list[Choice], list[str]]:
    """The channels to take, and notes that say which they are and what had to be left out."""
    if unknown := sorted(named.keys() - _KINDS.keys()):
        raise RecordingError(f"{path}: channels can be named for {', '.join(SIGNALS)}, not {unknown[0]!r}")
    given = {signal: _named(path, channels, signal, text) for signal, text in named.items() if text}
    free = [channel for channel in channels if not any(channel in group for group in given.values())]
    choices, notes = [], []
    for signal, kind in _KINDS.items():
        if named.get(signal) == "":
            continue
        groups = [given[signal]] if signal in given else _found(free, kind)
        best = groups[0] if groups else ()
        if group := next((group for group in groups if not _fault(group, kind)), None):
            choices.append(Choice(signal, group, tuple(_factor(channel, kind) for channel in group)))
            if kind.sizes and not all(channel.unit for channel in group):
                notes.append(f"{_listed(group)} has no unit; read as {kind.unit}")
        elif signal in given:
            raise RecordingError(f"{path}: {_listed(best)} cannot be {signal}: {_fault(best, kind)}")
        elif best:
            notes.append(f"left out {signal} {_listed(best)}: {_fault(best, kind)}")
    if not choices:
        causes = "".join(f"; {note}" for note in notes)
        raise RecordingError(
            f"{path}: no usable channel among {_listed(channels)}{causes}; name one with --channel eeg=LABEL"
        )
    taken = ", ".join(f"{choice.signal} from {_listed(choice.channels)}" for choice in choices)
    others = (c.label for c in channels if not any(c in choice.channels for choice in choices))
    return choices, [f"took {taken}", *notes, *passed_over("channels", others)]


def _named(path: Path, channels: Sequence[Channel], signal: str, text: str) -> tuple[Channel, ...]:
    count = len(_KINDS[signal].axes)
    labels = [label.strip() for label in text.split(",", count - 1)]
    if len(labels) != count:
        raise RecordingError(f"{path}: {signal} needs {count} labels with commas between, not {text!r}")
    group = []
    for label in labels:
        alike = [channel for channel in channels if channel.label.casefold() == label.casefold()]
        if not alike:
            raise RecordingError(f"{path}: no channel {label!r}; it has {_listed(channels)}")
        group.append(next((channel for channel in alike if channel.label == label), alike[0]))
    return tuple(group)


def _found(channels: Sequence[Channel], kind: _Kind) -> list[tuple[Channel, ...]]:
    words = {channel: " ".join(re.findall("[a-z0-9]+", channel.label.lower())) for channel in channels}
    by_axis = [
        [c for pattern in kind.patterns for c in channels if re.search(pattern.format(axis=axis), words[c])]
        for axis in kind.axes
    ]
    return list(zip(*by_axis, strict=False))


def _fault(group: Sequence[Channel], kind: _Kind) -> str | None:
    for channel in group:
        if channel.rate_hz < kind.least_hz:
            return f"it is sampled at {channel.rate_hz:g} Hz, and {kind.least_hz:g} Hz is needed"
        if channel.rate_hz != group[0].rate_hz:
            return "the axes have different rates"
        if not channel.calibrated:
            return "its physical or digital range is empty"
        if kind.sizes and channel.unit and _unit(channel) not in kind.sizes:
            return f"its unit {channel.unit!r} cannot be converted to {kind.unit}"
    return None


def _factor(channel: Channel, kind: _Kind) -> float:
    return kind.sizes[_unit(channel)] / kind.sizes[kind.unit.lower()] if kind.sizes and channel.unit else 1.0


def _unit(channel: Channel) -> str:
    # The micro sign as Latin-1, and as either of its UTF-8 forms read as Latin-1.
    return re.sub("\xc2?\xb5|\xce\xbc", "u", channel.unit).lower().replace(" ", "")


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(repr(channel.label) for channel in channels)
