"""Folds, metrics and scores, and the classical scorers to compare with."""

__all__: list[str] = []
