"""Which clean signals come from which recorded ones, and the step that derives them for each epoch."""

from collections.abc import Iterable, Sequence
from typing import Any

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
        self._waves = [name for name in _WAVES if name in self._read]
        self._reads_heart = not self._wanted.isdisjoint(("rr", "heart_rate"))
        self._reads_chest = not self._wanted.isdisjoint(("ecg", "edr", "respiration"))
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
        detections = iter(self.detector.update(ecgs))
        return [self._signals(e, next(detections) if "ecg" in e.chunks else None) for e in epochs]

    def _signals(self, epoch: RawEpoch, detection: Detection | None) -> dict[str, Any] | None:
        start_s = epoch.number * EPOCH_S
        raw = {signal: chunk for signal, chunk in epoch.chunks.items() if signal in self._read}
        readings, standing = self._paced(epoch, raw)
        xyz, counts = self._motion(start_s, raw)
        found: dict[str, Any] = {"acceleration": xyz, "counts": counts}
        if self._reads_heart:
            beats, bpm = self._heart(start_s, raw.get("rr"), detection, readings)
            found["rr"], found["heart_rate"] = beats, standing if bpm is None else bpm
        worn = self.wear.is_worn(_evidence(epoch, detection, standing is not None, counts, xyz))
        for name in self._waves:
            if name in raw and (wave := evenly_sampled(raw[name], self._tally)):
                # A loose ECG lead says nothing about the other electrodes, or a belt.
                found[name], worn = wave, True
        if not worn:
            return None
        if self._reads_chest:
            found |= self._chest(start_s, epoch.chunks.get("ecg"), detection, found.get("respiration"))
        found = {name: value for name, value in found.items() if value is not None and name in self._wanted}
        expected = self.stubs.before or derivable(raw) & self._wanted
        if self.stubs.is_stub(epoch, raw, expected, found.keys(), self.pace):
            self._tally.drop("heart_rate", "too few samples in the epoch", len(raw.get("heart_rate", ())))
            return {}
        return found

    def _paced(self, epoch: RawEpoch, raw: dict[str, Chunk]) -> tuple[Chunk | None, Floats | None]:
        """The readings to use, or the one that stands in an epoch without. Too sparse ones leave ``raw``."""
        sent = epoch.chunks.get("heart_rate")
        if sent is None:
            return None, self.pace.standing((epoch.number + 1) * EPOCH_S)
        readings = heart_rate.plausible(sent)
        self.pace.update(readings)
        if self.pace.too_slow:
            self._tally.drop("heart_rate", heart_rate.TOO_SPARSE, len(raw.pop("heart_rate", ())))
        if "heart_rate" not in raw:
            return None, None
        self._tally.drop("heart_rate", "not a number, or out of range", len(sent) - len(readings))
        return readings, None

    def _motion(self, start_s: float, raw: dict[str, Chunk]) -> tuple[Floats | None, float | None]:
        xyz = self.resampler.update(start_s, raw["acceleration"]) if "acceleration" in raw else None
        counts = self.totaller.update(raw["counts"]) if "counts" in raw else None
        if counts is None and xyz is not None and "counts" in self._wanted:
            counts = self.counter.update(start_s, xyz)
        return xyz, counts

    def _heart(
        self, start_s: float, intervals: Chunk | None, detection: Detection | None, readings: Chunk | None
    ) -> tuple[Beats | None, Floats | None]:
        if detection and (detection.quality >= _GOOD_ECG or not intervals):
            intervals = detection.intervals
        beats = self.cleaner.update(start_s, intervals) if intervals else None
        if readings:
            return beats, heart_rate.from_readings(start_s, readings)
        if beats is not None and "heart_rate" in self._wanted:
            return beats, heart_rate.from_beats(start_s, beats)
        return beats, None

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
    chunks = epoch.chunks
    contact = chunks["contact"].values.tolist() if "contact" in chunks else []
    bpm, rr_ms = _positive(chunks.get("heart_rate")), _positive(chunks.get("rr"))
    pulse = standing or bool(bpm or rr_ms)
    return Evidence(contact, _has_beats(detection), pulse, bpm, rr_ms, counts, xyz, silent=not chunks)


def _positive(chunk: Chunk | None) -> list[float]:
    return [] if chunk is None else [value for value in chunk.values.tolist() if value > 0]


def _has_beats(detection: Detection | None) -> bool | None:
    if detection is None or detection.covered < 0.5:
        return None
    return detection.quality > _NO_ECG
