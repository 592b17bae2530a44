"""WFDB records."""

__all__: list[str] = []
