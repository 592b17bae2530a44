"""Whole recordings: scoring one, finding its nights, and what lay behind each state."""

__all__: list[str] = []
