"""What is learnt of one sleeper. docs/nights.md gives the method."""

__all__: list[str] = []
