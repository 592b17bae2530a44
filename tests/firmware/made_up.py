"""Seeded nights with all that goes wrong in real ones. They test that two programs agree, not accuracy."""

import numpy as np

from edgesleep import Acceleration, Contact, Counts, HeartRate


def _restlessness(time):
    """1 while up at the start, then bursts of many sizes."""
    bursts = np.random.default_rng(7).random(4096) ** 12
    return np.where(time < 400, 1.0, bursts[(time // 20).astype(int) % 4096])


def stamps(random, seconds, step_s, jitter=0.4):
    count = int(seconds / step_s)
    return (np.arange(count) + random.uniform(0, 2 * jitter, count)) * step_s


def acceleration(random, seconds, rate_hz=12):
    time = stamps(random, seconds, 1 / rate_hz)
    tilt = np.cumsum(random.normal(0, 0.02, len(time)) * _restlessness(time))
    gravity = np.column_stack([np.sin(tilt), np.full(len(time), 0.1), np.cos(tilt)])
    return Acceleration(time, random.normal(gravity, 0.003 + 0.4 * _restlessness(time)[:, None]).round(4))


def counts(random, seconds, step_s=30):
    time = stamps(random, seconds, step_s, jitter=0)
    return Counts(time, np.floor(random.exponential(60 * step_s * _restlessness(time))))


def heart_rate(random, seconds, step_s=5):
    time = stamps(random, seconds, step_s, jitter=0.1).round(2)
    return HeartRate(time, random.normal(55 + 4 * np.sin(time / 900) + 35 * _restlessness(time), 2).round(1))


def contact(random, seconds):
    time = stamps(random, seconds, 10)
    spells = random.choice([1, 1, 0.5, 0.5, 0.25, 0, np.nan], 4096)[(time // 200).astype(int)]
    return Contact(time, np.where(random.random(len(time)) < 0.1, 0.25, spells))


def damaged(random, chunk, shared=()):
    """With gaps from seconds to a quarter of an hour, the ``shared`` gaps too, and values that are none."""
    keep = np.ones(len(chunk), bool)
    for start, stop in [*gaps(random, chunk.time[-1]), *shared]:
        keep &= (chunk.time < start) | (chunk.time >= stop)
    values = chunk.values.copy()
    bad = np.flatnonzero(random.random(len(chunk)) < 0.01)
    values.T[..., bad] = random.choice([np.nan, np.inf, -np.inf, 0, 1e300, -1e6], len(bad))
    return chunk.of(chunk.time, values)[keep]


def gaps(random, seconds):
    starts = random.uniform(0, seconds, int(seconds / 1200) + 1)
    return list(zip(starts, starts + np.exp(random.uniform(1, 6.8, len(starts))), strict=True))


def rough_night(seed, seconds, raw=True):
    """Movement, heart rate and at times contact, each at a pace that the seed picks."""
    random = np.random.default_rng(seed)
    chunks = [
        acceleration(random, seconds) if raw else counts(random, seconds, random.choice([1, 10, 15, 30])),
        heart_rate(random, seconds, random.choice([1, 5, 5, 20, 60, 300])),
        *([contact(random, seconds)] if seed % 3 == 0 else []),
    ]
    shared = gaps(random, seconds)
    return [damaged(random, chunk, shared) for chunk in chunks]
