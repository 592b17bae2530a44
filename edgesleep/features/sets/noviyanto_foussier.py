"""The sets of Noviyanto et al. and of Foussier et al. See docs/features.md."""

from edgesleep.features import breathing, ecg, edr, hrv
from edgesleep.features.series import views

_MEASURES = {
    "noviyanto-rr": hrv.NOVIYANTO,
    "noviyanto-edr": edr.NOVIYANTO,
    "noviyanto-ecg": ecg.NOVIYANTO,
    "noviyanto": (*hrv.NOVIYANTO, *edr.NOVIYANTO, *ecg.NOVIYANTO),
    "foussier": (*hrv.NONLINEAR, *breathing.MEASURES),
}

FEATURES = breathing.FEATURES
SETS = {name: tuple(f for series in group for f in views(series)) for name, group in _MEASURES.items()}
