"""The contract that every feature keeps."""

import json
from pathlib import Path

import numpy as np
import pytest

from edgesleep import ModelError, Recording
from edgesleep.features.registry import FEATURES, lookup
from edgesleep.features.stream import FeatureStream, extract
from tests import nights

WEARABLE = ("counts", "acceleration", "heart_rate", "rr")
# Two nights, since an ECG would take the place of the wearable's own intervals.
NIGHTS = {
    "wearable": (nights.everything(20), [name for name, f in FEATURES.items() if f.signal in WEARABLE]),
    "laboratory": (nights.laboratory(20), [name for name, f in FEATURES.items() if f.signal not in WEARABLE]),
}
PINNED = json.loads((Path(__file__).parents[1] / "fixtures/features.json").read_text())


@pytest.fixture(scope="module", params=NIGHTS)
def night(request):
    return NIGHTS[request.param]


@pytest.fixture(scope="module")
def table(night):
    chunks, names = night
    return extract(Recording("night", chunks), names)


def test_a_name_keeps_its_definition_for_good(table):
    """Add each new feature's values to the fixture. Never change those that are there."""
    assert set(PINNED["values"]) == set(FEATURES)
    for name, values in zip(table.names, table.values[PINNED["epochs"]].T, strict=True):
        np.testing.assert_allclose(values, np.array(PINNED["values"][name], float), 1e-4, 1e-6, err_msg=name)


def test_every_feature_has_values_and_a_description(table):
    assert not [
        name for name, column in zip(table.names, table.values.T, strict=True) if np.isnan(column[12:]).any()
    ]
    assert all(feature.description for feature in FEATURES.values())


def test_causal_features_are_known_when_their_epoch_closes(night, table):
    stream = FeatureStream(table.names)
    early = np.array([row.values for row in [*stream.push(night[0]), *stream.finish()] if not row.final])
    causal = [FEATURES[name].causal for name in table.names]
    np.testing.assert_array_equal(early[:, causal], table.values[:, causal])


def test_a_feature_does_not_depend_on_which_others_are_computed(night, table):
    for first in range(7):
        part = extract(Recording("night", night[0]), table.names[first::7])
        np.testing.assert_array_equal(part.values, table.values[:, first::7])


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ModelError, match="did you mean 'log_counts'"):
        lookup(["log_count"])
