"""What a sleeper tells of a night and what hindsight finds; preferences, access and unscored samples."""

from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_EPOCH_S = 30.0
_NIGHTS = sa.table(
    "nights",
    *map(sa.column, ("id", "lights_off_s", "bedtime_s")),
    sa.column("finished", sa.Boolean),
    sa.column("review", sa.JSON),
)
_STATES = sa.text("SELECT epoch, state FROM states WHERE night_id = :night ORDER BY number")


def upgrade() -> None:
    op.add_column("sleepers", sa.Column("preferences", sa.JSON))
    op.add_column("nights", sa.Column("bedtime_s", sa.Double))
    op.add_column("nights", sa.Column("rising_s", sa.Double))
    op.add_column("nights", sa.Column("nap", sa.Boolean))
    op.add_column("nights", sa.Column("note", sa.Text))
    op.add_column("nights", sa.Column("review", sa.JSON))
    op.add_column("states", sa.Column("up", sa.Boolean))
    op.add_column("states", sa.Column("rmssd_ms", sa.Double))
    op.create_table(
        "requests",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("sleeper_id", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sa.ForeignKeyConstraint(["sleeper_id"], ["sleepers.id"], ondelete="CASCADE"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "sign_ins",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("sleeper_id", sa.Integer, nullable=False),
        sa.Column("expires", sa.Double, nullable=False),
        sa.ForeignKeyConstraint(["sleeper_id"], ["sleepers.id"], ondelete="CASCADE"),
    )
    op.create_table(
        "held_samples",
        sa.Column("night_id", sa.Integer, primary_key=True),
        sa.Column("first_s", sa.Double, primary_key=True),
        sa.Column("signal", sa.Text, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(["night_id"], ["nights.id"], ondelete="CASCADE"),
    )
    op.create_table(
        "unsaved_batches",
        sa.Column("night_id", sa.Integer, primary_key=True),
        sa.Column("sequence", sa.Integer, primary_key=True),
        sa.Column("samples", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(["night_id"], ["nights.id"], ondelete="CASCADE"),
    )
    op.create_table(
        "administrator_tokens",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("created", sa.Double, nullable=False),
    )
    connection, night = op.get_bind(), _NIGHTS.c
    # 0 was also the default, so only another value is known to have been given.
    connection.execute(_NIGHTS.update().where(night.lights_off_s != 0).values(bedtime_s=night.lights_off_s))
    finished = connection.execute(sa.select(night.id, night.lights_off_s).where(night.finished)).all()
    for night_id, lights_off_s in finished:
        latest = {row.epoch: row.state for row in connection.execute(_STATES, {"night": night_id})}
        review = _as_recorded(latest, lights_off_s)
        connection.execute(_NIGHTS.update().where(night.id == night_id).values(review=review))


def _as_recorded(states: dict[int, str], lights_off_s: float) -> dict[str, Any]:
    """A review that agrees with the summary which the night has, from lights off to the last scored epoch."""
    spans: dict[str, list[list[float]]] = {"sleep": [], "wake": [], "unknown": []}
    names = [states.get(epoch, "") for epoch in range(max(states, default=-1) + 1)]
    at_s = 0.0
    for name, run in groupby(name if name in spans else "unknown" for name in names):
        spans[name].append([at_s, at_s := at_s + len(list(run)) * _EPOCH_S])
    rising_s = max((end_s for _, end_s in spans["sleep"] + spans["wake"]), default=lights_off_s)
    in_bed = rising_s > lights_off_s
    return {
        "as_recorded": True,
        "bedtime_s": lights_off_s if in_bed else None,
        "rising_s": rising_s if in_bed else None,
        "nap": False,
        "asleep": spans["sleep"],
        "unknown": spans["unknown"],
    }
