"""Named sets of features. Those of a paper are named for its first author."""

__all__: list[str] = []
