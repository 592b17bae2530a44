"""Training without labels: classification via clustering (UCVC; El-Manzalawy et al., IEEE BIBM 2017)."""

from edgesleep.training.loading import load_unlabelled
from edgesleep.training.ucvc.fitting import Fitted, Recipe, cross_validate, export, fit

__all__ = ["Fitted", "Recipe", "cross_validate", "export", "fit", "load_unlabelled"]
