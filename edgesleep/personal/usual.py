"""A person's usual range of a nightly figure."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

LEAST_NIGHTS = 7
RECENT_NIGHTS = 30
_DEVIATIONS = 2
_LEAST_DEVIATION = 0.01  # a week of equal nights must not make the next tenth of a beat unusual


def usual_ranges(values: Iterable[float | None]) -> Iterator[tuple[float, float] | None]:
    """For each night, oldest first, the range of those before it; None until enough of them have a value.

    It is the mean and two standard deviations either way, of logarithms, because RMSSD is skewed.
    """
    from river import stats, utils  # here, so that `live` does not pay 5 MB for it

    recent: Any = utils.Rolling(stats.Var, window_size=RECENT_NIGHTS)  # it passes on Var's attributes
    count = 0
    for value in values:
        if count < LEAST_NIGHTS:
            yield None
        else:
            mean = recent.mean.get()
            reach = _DEVIATIONS * math.sqrt(max(recent.get(), _LEAST_DEVIATION**2))
            yield round(math.exp(mean - reach), 1), round(math.exp(mean + reach), 1)
        if value:
            recent.update(math.log(value))
            count += 1
