"""A model with its whole path from samples to states, as C99 for a watch or a phone."""

__all__: list[str] = []
