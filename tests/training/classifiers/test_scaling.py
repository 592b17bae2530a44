import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edgesleep.training.classifiers.scorers import Linear


def test_scaling_is_scikit_learns_with_gaps_constants_and_an_empty_column():
    rng = np.random.default_rng(0)
    values = rng.normal([0, 70, 0.1, 0, 0], [1, 9, 0, 0, 1], (1000, 5))
    values[rng.random(values.shape) < [0, 0.3, 0.3, 0, 1]] = np.nan
    reference = make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler()).fit(values)
    probes = np.vstack([values, [1, 80, 2, 3, 4]])
    np.testing.assert_allclose(Linear.scaling(values).scores(probes), reference.transform(probes), atol=1e-5)
