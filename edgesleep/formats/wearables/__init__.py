"""The files of consumer wearables and of their apps."""
