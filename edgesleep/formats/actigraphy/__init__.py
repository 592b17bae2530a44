"""The exports of ActiGraph and Actiwatch devices."""

__all__: list[str] = []
