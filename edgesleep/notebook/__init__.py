"""From a file or a DataFrame to states, and on to a table or a picture. Extras load only when called."""

__all__: list[str] = []
