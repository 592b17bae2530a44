import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edgesleep.training.classifiers import CLASSIFIERS
from edgesleep.training.selection.base import SHRINKAGE

REFERENCES = {
    "lda": LinearDiscriminantAnalysis(solver="lsqr", shrinkage=SHRINKAGE),
    "logistic": LogisticRegression(C=0.1, max_iter=1000),
}


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("shares", [(0.1, 0.9), (0.1, 0.7, 0.2)])
@pytest.mark.parametrize("width", [1, 6])
def test_the_fit_is_that_of_scikit_learn_on_every_row(name, shares, width):
    """With gaps, scales far apart, a copy of a column and a constant."""
    rng = np.random.default_rng(0)
    labels = rng.choice(len(shares), 500, p=shares)
    values = (rng.normal(size=(500, 4)) @ rng.normal(size=(4, 4)) + labels[:, None] + 9) * [1e-3, 1, 50, 1e4]
    values[rng.random(values.shape) < 0.05] = np.nan
    values = np.column_stack([values, values[:, 1], np.full(500, 0.1)])[:, :width]
    reference = make_pipeline(SimpleImputer(), StandardScaler(), REFERENCES[name]).fit(values, labels)
    expected = reference.decision_function(values)

    ours = CLASSIFIERS[name].make().fit(values, labels)
    np.testing.assert_allclose(ours.pipeline.decision_function(values), expected, atol=1e-8)
    both_sides = np.column_stack([-expected, expected]) if len(shares) == 2 else expected
    np.testing.assert_allclose(ours.scores(values), both_sides, atol=1e-8)
