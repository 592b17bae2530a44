"""The exports of actigraphs that store counts."""

__all__: list[str] = []
