"""Recordings in: tables, EDF, WFDB and the exports of actigraphs."""

from edgesleep.formats.catalog import read, read_cohort

__all__ = ["read", "read_cohort"]
