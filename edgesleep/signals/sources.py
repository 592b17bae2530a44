"""Which clean signals come from which recorded ones, and the step that derives them for each epoch."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from edgesleep.checkpoint import Stateful
from edgesleep.samples import EPOCH_S, Chunk, Floats
from edgesleep.signals import breathing, heart_rate
from edgesleep.signals.acceleration import Resampler
from edgesleep.signals.bad_samples import Tally
from edgesleep.signals.beats import BeatDetector, Detection
from edgesleep.signals.counts import ActivityCounter, CountTotaller
from edgesleep.signals.ecg import shape_of
from edgesleep.signals.edr import AreaHistory
from edgesleep.signals.epochs import RawEpoch
from edgesleep.signals.intervals import Beats, IntervalCleaner
from edgesleep.signals.sample_buffer import LATE
from edgesleep.signals.stubs import Stubs
from edgesleep.signals.waveform import Waveform, evenly_sampled
from edgesleep.signals.wear import Evidence, Wear

SOURCES: dict[str, tuple[str, ...]] = {
    "counts": ("counts", "acceleration"),
    "acceleration": ("acceleration",),
    "heart_rate": ("heart_rate", "ecg", "rr"),
    "rr": ("ecg", "rr"),
    "ecg": ("ecg",),
    "edr": ("ecg",),
    "respiration": ("respiration", "ecg"),
    "eeg": ("eeg",),
    "eog": ("eog",),
    "emg": ("emg",),
}
"""For each signal that features read, the recorded signals that can give it, best first."""

# Shares of an epoch with a credible heartbeat.
_GOOD_ECG = 0.8  # below this a sensor's own intervals, if it sends any, are the better choice
_NO_ECG = 0.1
_NOTHING: Floats = np.empty(0)
_WAVES = ("eeg", "eog", "emg", "respiration")
_ONLY_FOR = {"areas": {"edr", "respiration"}, "belt": {"respiration"}}  # steps, and the signals they serve


def derivable(recorded: Iterable[str]) -> frozenset[str]:
    """The signals that features can read, given the recorded ones."""
    recorded = set(recorded)
    return frozenset(signal for signal, sources in SOURCES.items() if recorded.intersection(sources))


class Sources(Stateful):
    """Turns a raw epoch into the wanted signals, leaving out those that it has too little of."""

    saved = (
        "resampler",
        "counter",
        "totaller",
        "detector",
        "cleaner",
        "wear",
        "areas",
        "belt",
        "pace",
        "stubs",
    )

    def __init__(self, wanted: Iterable[str], tally: Tally) -> None:
        self._wanted = frozenset(wanted)
        self._read = {source for signal in self._wanted for source in SOURCES[signal]}
        self._tally = tally
        self.resampler = Resampler(tally)
        self.counter = ActivityCounter()
        self.totaller = CountTotaller(tally)
        self.detector = BeatDetector(tally)
        self.cleaner = IntervalCleaner(tally)
        self.wear = Wear()
        self.areas = AreaHistory()
        self.belt = breathing.Belt()
        self.pace = heart_rate.Pace()
        self.stubs = Stubs()

    def save(self) -> dict[str, Any]:
        return {name: state for name, state in super().save().items() if self._runs(name)}

    def _runs(self, step: str) -> bool:
        return step not in _ONLY_FOR or not self._wanted.isdisjoint(_ONLY_FOR[step])

    def update(self, epochs: Sequence[RawEpoch]) -> list[dict[str, Any] | None]:
        """Each epoch's signals, or None where the sensor is not worn."""
        # The ECG is read for any model, since it tells whether the sensor is worn.
        ecgs = [(epoch.number * EPOCH_S, epoch.chunks["ecg"]) for epoch in epochs if "ecg" in epoch.chunks]
        detections = iter(self.detector.update_all(ecgs))
        return [self._signals(e, next(detections) if "ecg" in e.chunks else None) for e in epochs]

    def _signals(self, epoch: RawEpoch, detection: Detection | None) -> dict[str, Any] | None:
        start_s = epoch.number * EPOCH_S
        raw = {signal: chunk for signal, chunk in epoch.chunks.items() if signal in self._read}
        standing = self._paced(epoch, raw)
        xyz, counts = self._motion(start_s, raw)
        beats, bpm = self._heart(start_s, raw, detection)
        bpm = standing if bpm is None else bpm
        evidence = _evidence(epoch, detection, standing is not None, counts, xyz)
        waves = {name: evenly_sampled(raw[name], self._tally) for name in _WAVES if name in raw}
        # A loose ECG lead says nothing about the other electrodes, or a belt.
        if not self.wear.is_worn(evidence) and not any(waves.values()):
            return None
        found = {"acceleration": xyz, "counts": counts, "rr": beats, "heart_rate": bpm, **waves}
        found |= self._chest(start_s, epoch.chunks.get("ecg"), detection, waves.get("respiration"))
        found = {name: value for name, value in found.items() if value is not None and name in self._wanted}
        sent = derivable(raw) & self._wanted
        if self.stubs.is_stub(epoch, raw, sent, found.keys(), LATE * self.pace.step_s):
            self._tally.drop("heart_rate", "too few samples in the epoch", len(raw.get("heart_rate", ())))
            return {}
        return found

    def _paced(self, epoch: RawEpoch, raw: dict[str, Chunk]) -> Floats | None:
        """The heart rate that stands in an epoch with no reading. Too sparse readings leave ``raw``."""
        if "heart_rate" not in epoch.chunks:
            return self.pace.standing((epoch.number + 1) * EPOCH_S)
        self.pace.update(epoch.chunks["heart_rate"])
        if self.pace.too_slow:
            self._tally.drop("heart_rate", heart_rate.TOO_SPARSE, len(raw.pop("heart_rate", ())))
        return None

    def _motion(self, start_s: float, raw: dict[str, Chunk]) -> tuple[Floats | None, float | None]:
        xyz = self.resampler.update(start_s, raw["acceleration"]) if "acceleration" in raw else None
        counts = self.totaller.update(raw["counts"]) if "counts" in raw else None
        if counts is None and xyz is not None and "counts" in self._wanted:
            counts = self.counter.update(start_s, xyz)
        return xyz, counts

    def _heart(
        self, start_s: float, raw: dict[str, Chunk], detection: Detection | None
    ) -> tuple[Beats | None, Floats | None]:
        if self._wanted.isdisjoint(("rr", "heart_rate")):
            return None, None
        intervals = raw.get("rr")
        if detection and (detection.quality >= _GOOD_ECG or not intervals):
            intervals = detection.intervals
        beats = self.cleaner.update(start_s, intervals) if intervals else None
        bpm = (
            heart_rate.from_readings(start_s, raw["heart_rate"], self._tally) if "heart_rate" in raw else None
        )
        if bpm is None and beats is not None and "heart_rate" in self._wanted:
            bpm = heart_rate.from_beats(start_s, beats)
        return beats, bpm

    def _chest(
        self, start_s: float, ecg: Chunk | None, detection: Detection | None, belt: Waveform | None
    ) -> dict[str, Any]:
        areas = self.areas.update(detection) if detection and self._runs("areas") else None
        found: dict[str, Any] = {"edr": areas}
        if belt:
            found["respiration"] = self.belt.update(start_s, belt)
        elif areas and "respiration" in self._wanted:
            found["respiration"] = breathing.from_areas(areas)
        if ecg and detection and detection.trace and "ecg" in self._wanted:
            found["ecg"] = shape_of(detection.trace, ecg)
        return found


def _evidence(
    epoch: RawEpoch, detection: Detection | None, standing: bool, counts: float | None, xyz: Floats | None
) -> Evidence:
    """A sensor's contact and pulse count, whichever signals the models read."""
    contact, bpm, rr_ms = (
        epoch.chunks[name].values if name in epoch.chunks else _NOTHING
        for name in ("contact", "heart_rate", "rr")
    )
    pulse = standing or bool((bpm > 0).any() or (rr_ms > 0).any())
    return Evidence(contact, _has_beats(detection), pulse, bpm, rr_ms, counts, xyz, silent=not epoch.chunks)


def _has_beats(detection: Detection | None) -> bool | None:
    if detection is None or detection.covered < 0.5:
        return None
    return detection.quality > _NO_ECG
