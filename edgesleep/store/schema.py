"""Today's tables. Every change needs a migration; a test holds the two equal. Times are Unix seconds."""

from typing import Any

import sqlalchemy as sa

REVISION = "0003"
LARGEST_ID = 2**31 - 1
"""The most that an integer column holds on PostgreSQL: an id, an epoch or a cursor."""

metadata = sa.MetaData()


def _owned_by(name: str, table: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=False, **options)


sleepers = sa.Table(
    "sleepers",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("profile", sa.JSON),  # what has been learnt of this person
    sa.Column("status", sa.JSON),  # the bedside sensor's link and battery
    sa.Column("preferences", sa.JSON),  # what was chosen on the page
    sqlite_autoincrement=True,
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _owned_by("sleeper_id", "sleepers", sa.Integer, index=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("created", sa.Double, nullable=False),
)

administrator_tokens = sa.Table(
    "administrator_tokens",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("created", sa.Double, nullable=False),
)

sign_ins = sa.Table(
    "sign_ins",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    _owned_by("sleeper_id", "sleepers", sa.Integer),
    sa.Column("expires", sa.Double, nullable=False),
)

requests = sa.Table(
    "requests",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _owned_by("sleeper_id", "sleepers", sa.Integer),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("at", sa.Double, nullable=False),
    sqlite_autoincrement=True,  # or acknowledging an old one could drop a new one
)

nights = sa.Table(
    "nights",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _owned_by("sleeper_id", "sleepers", sa.Integer),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("sensor", sa.Text),
    sa.Column("start", sa.Double),  # null for a recording without wall times
    sa.Column("dated", sa.Double, nullable=False),  # the start, or else when it was stored
    sa.Column("zone", sa.Text, nullable=False),
    sa.Column("lights_off_s", sa.Double, nullable=False),
    sa.Column("prior", sa.Boolean, nullable=False),
    sa.Column("updated", sa.Double, nullable=False),
    sa.Column("state_count", sa.Integer, nullable=False),
    sa.Column("epoch_count", sa.Integer, nullable=False),
    sa.Column("finished", sa.Boolean, nullable=False),
    sa.Column("summary", sa.JSON),  # kept once finished, so that history need not read the states
    # What the sleeper told, in seconds from the start. Null leaves it to be found from the signals.
    sa.Column("bedtime_s", sa.Double),
    sa.Column("rising_s", sa.Double),
    sa.Column("nap", sa.Boolean),
    sa.Column("note", sa.Text),
    sa.Column("review", sa.JSON),  # kept with the summary; see `reviews`
    sa.Index("ix_nights_history", "sleeper_id", "dated", "id"),
    sqlite_autoincrement=True,  # a deleted night's number is never given again
)

feature_lists = sa.Table(
    "feature_lists",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),  # a digest of the names
    sa.Column("names", sa.JSON, nullable=False),
)

states = sa.Table(
    "states",
    metadata,
    _owned_by("night_id", "nights", sa.Integer, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),  # from 1, in the order given
    sa.Column("epoch", sa.Integer, nullable=False),
    sa.Column("final", sa.Boolean, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("p_wake", sa.Double),
    sa.Column("model", sa.Text),
    sa.Column("stage", sa.Text),
    sa.Column("p_stage", sa.JSON(none_as_null=True)),
    sa.Column("counts", sa.Double),
    sa.Column("bpm", sa.Double),
    sa.Column("feature_list", sa.BigInteger),
    sa.Column("features", sa.LargeBinary),  # little-endian float32; final states only
    sa.Column("up", sa.Boolean),
    sa.Column("rmssd_ms", sa.Double),
    sa.UniqueConstraint("night_id", "epoch", "final", name="uq_states_once"),
)

checkpoints = sa.Table(
    "checkpoints",
    metadata,
    _owned_by("night_id", "nights", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("data", sa.LargeBinary, nullable=False),  # JSON, deflated
)

# Only a night with a row here takes batches.
uploads = sa.Table(
    "uploads",
    metadata,
    _owned_by("night_id", "nights", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("key", sa.Text, index=True),  # the client's own name for the night
    sa.Column("abandoned", sa.Boolean, nullable=False),
)

batches = sa.Table(
    "batches",
    metadata,
    _owned_by("night_id", "nights", sa.Integer, primary_key=True),
    sa.Column("sequence", sa.Integer, primary_key=True),
    sa.Column("digest", sa.LargeBinary, nullable=False),  # of the samples, which are not kept
    sa.Column("states_before", sa.Integer, nullable=False),
    sa.Column("states_after", sa.Integer, nullable=False),
    sa.Column("tally", sa.JSON, nullable=False),  # the reply, but for its states and numbers
)

# Batches that the night's checkpoint does not hold yet; see `unsaved`.
unsaved_batches = sa.Table(
    "unsaved_batches",
    metadata,
    _owned_by("night_id", "nights", sa.Integer, primary_key=True),
    sa.Column("sequence", sa.Integer, primary_key=True),
    sa.Column("samples", sa.LargeBinary, nullable=False),
)

# Pieces of signals that are ahead of one for which their night waits.
held_samples = sa.Table(
    "held_samples",
    metadata,
    _owned_by("night_id", "nights", sa.Integer, primary_key=True),
    sa.Column("first_s", sa.Double, primary_key=True),  # from the start of the night
    sa.Column("signal", sa.Text, primary_key=True),
    sa.Column(
        "data", sa.LargeBinary, nullable=False
    ),  # rows of a stamp and its values, little-endian float64
)

marks = sa.Table(
    "marks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _owned_by("night_id", "nights", sa.Integer, index=True),
    sa.Column("first_epoch", sa.Integer, nullable=False),
    sa.Column("last_epoch", sa.Integer, nullable=False),
    sa.Column("awake", sa.Boolean, nullable=False),
    sa.Column("created", sa.Double, nullable=False),
    sqlite_autoincrement=True,
)
