"""Recordings made of tables: a folder with a file for each signal, or one table with them all."""

__all__: list[str] = []
