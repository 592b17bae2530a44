"""Scoring a folder of recordings: finding them, the worker processes, and the table of nights."""

__all__: list[str] = []
