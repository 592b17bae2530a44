from datetime import UTC, datetime, time

import pytest

from edgesleep import State
from edgesleep.errors import OptionError
from edgesleep.scoring.tracing import Entry
from edgesleep.store import reviews, sleepers, writer
from edgesleep.store.database import Database


def test_times_may_lie_outside_the_recording_but_not_by_most_of_a_day(tmp_path):
    start = datetime(2026, 1, 5, 23, tzinfo=UTC)
    entries = [Entry(State(n, 30.0 * n, "sleep", 0.0, True)) for n in range(900)]
    with Database(tmp_path / "nights.db") as database, database.write() as connection:
        sleeper = sleepers.ensure(connection, "me")
        night = writer.begin(connection, sleeper, name="A night", source="live", start=start, zone="UTC")
        night = writer.finish(connection, night, entries, None)
        with pytest.raises(OptionError, match=r"23\.0 h in bed, but the recording runs from 23:00 to 06:30"):
            reviews.edit(connection, night, bedtime=time(15), rising=time(14))
        edited = reviews.edit(connection, night, bedtime=time(21), rising=time(11))
    assert (edited.bedtime_s, edited.rising_s) == (-2 * 3600, 12 * 3600)
