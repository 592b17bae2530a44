"""Cohorts of PhysioNet that have layouts of their own."""

__all__: list[str] = []
