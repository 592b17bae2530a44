"""The raw files of research accelerometers: Axivity, GENEActiv and ActiGraph."""

__all__: list[str] = []
