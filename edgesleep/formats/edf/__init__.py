"""EDF and EDF+ files."""

__all__: list[str] = []
