"""The files of consumer wearables and of their apps."""

__all__: list[str] = []
