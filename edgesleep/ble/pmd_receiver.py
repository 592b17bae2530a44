"""The PMD streams, and how the frames of one become samples."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgesleep.ble import pmd_control as control
from edgesleep.ble import pmd_frames
from edgesleep.ble.collector import Collector
from edgesleep.ble.stamps import BeatChain, SampleClock
from edgesleep.samples import Acceleration, Chunk, Ecg, Intervals

_AXIS_FRAMES = 100  # one to three minutes
_MOVED_MG = 50  # far above noise, so that a sensor at rest is not suspected


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    measurement: int
    kind: type[Chunk]
    wanted: Mapping[int, int]
    """Settings, of which the nearest on offer are taken. A stream without a rate sends beats."""


ECG = Stream("ECG", control.ECG, Ecg, {control.RATE: 130})
# The lowest rate on offer above the 30 Hz at which activity counts are defined.
ACCELERATION = Stream("acceleration", control.ACC, Acceleration, {control.RATE: 50, control.RANGE: 8})
PULSES = Stream("pulse intervals", control.PPI, Intervals, {})


class Receiver:
    """One stream from its start to its stop."""

    def __init__(self, stream: Stream, collector: Collector, rate_hz: float, factor: float | None) -> None:
        self.stream = stream
        self.started_s = collector.clock.now()
        self.heard_s: float | None = None
        self._collector = collector
        self._factor = factor
        self._postures: list[list[float]] = []
        self._times = SampleClock(collector.clock, rate_hz) if rate_hz else BeatChain(collector.clock)

    def receive(self, packet: bytes) -> None:
        frame = pmd_frames.decode(packet, self._factor)
        self.heard_s = self._collector.clock.now()
        if isinstance(self._times, SampleClock):
            time = self._times.place(frame.stamp_ns, len(frame.samples))
            values = frame.samples / 1000  # from µV to mV, or from mg to g
            if self.stream.kind is Acceleration:
                self._check_axes(frame.samples[-1].tolist())
        else:
            values, keep = frame.samples["interval_ms"], pmd_frames.trustworthy(frame.samples)
            time, values = np.array(self._times.place(values.tolist(), frame.stamp_ns))[keep], values[keep]
            self._collector.hints.see_pulses(self.heard_s, frame.samples)
        self._collector.add(self.stream.kind, time, values)

    def _check_axes(self, posture_mg: list[float]) -> None:
        """Tell of an axis that holds one value while another moves. One sample a frame is enough."""
        self._postures.append(posture_mg)
        if len(self._postures) < _AXIS_FRAMES:
            return
        ranges_mg, self._postures = np.ptp(self._postures, axis=0), []
        for axis, range_mg, value_mg in zip("xyz", ranges_mg, posture_mg, strict=True):
            if range_mg == 0 and ranges_mg.max() > _MOVED_MG:
                text = f"the sensor's {axis} axis is stuck at {value_mg:.0f} mg, so some movement is missed"
                self._collector.notice(text, topic=f"stuck {axis}")
