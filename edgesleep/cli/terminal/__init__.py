"""What the person at the terminal sees."""

__all__: list[str] = []
