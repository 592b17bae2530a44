"""Moving the odds of wake in rows of class probabilities, of which wake is the first."""

import numpy as np

from edgesleep.samples import Floats

_UP_MARGIN = 3.0
"""Someone who is plainly up has at least 20 times the odds of wake that the threshold asks."""

_LEAST_P = 1e-7  # about the step of a model's single-precision probabilities near 1


def margins(probabilities: Floats, threshold: Floats) -> Floats:
    """Each row's log odds of wake above those of its threshold."""
    return _log_odds(probabilities[:, 0]) - _log_odds(threshold)


def shifted(probabilities: Floats, shift: Floats | float) -> Floats:
    """With ``shift`` added to the log odds of wake, even from 0 or 1. Sleep stages keep their proportions."""
    if not np.any(shift):
        return probabilities
    asleep = np.maximum(probabilities[:, 1:], _LEAST_P)
    odds = np.exp(_log_odds(probabilities[:, 0]) + shift)[:, None]
    return np.hstack([odds, asleep / asleep.sum(axis=1, keepdims=True)]) / (1 + odds)


def while_up(probabilities: Floats, threshold: Floats) -> Floats:
    """The probabilities for someone who is plainly up."""
    return shifted(probabilities, np.maximum(_UP_MARGIN - margins(probabilities, threshold), 0))


def _log_odds(p: Floats) -> Floats:
    return np.log(np.maximum(p, _LEAST_P) / np.maximum(1 - p, _LEAST_P))
