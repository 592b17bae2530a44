"""Nights put straight into a store."""

from datetime import UTC, datetime

from edgesleep.scoring.tracing import Entry
from edgesleep.store import sleepers, writer

START = datetime(2025, 3, 1, 22, tzinfo=UTC)


def keep(connection, states, *, sleeper="me", checkpoint=None, **night):
    night = {"name": "night", "source": "replay", "start": START, "zone": "Europe/Berlin"} | night
    begun = writer.begin(connection, sleepers.ensure(connection, sleeper), **night)
    return writer.append(connection, begun, [Entry(state) for state in states], checkpoint)
