"""From bytes to columns of numbers and times, however the text was saved."""

__all__: list[str] = []
