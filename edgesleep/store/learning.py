"""A sleeper's marks, and the profile that is learnt from them and from finished nights."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from edgesleep.model import HEADS, Model, load_model, night_epoch, shipped_names
from edgesleep.personal.profile import LearningError, Profile, build, learn_shift
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.scoring.tracing import NIGHT_EPOCH
from edgesleep.store import epochs, nights, reviews, schema, sleepers
from edgesleep.store.nights import StoredNight
from edgesleep.store.reviews import Mark

RECENT_MARKS = 100
"""Older marks are kept, but no longer learnt from."""

_marks = schema.marks
_FIELDS = (_marks.c.id, _marks.c.first_epoch, _marks.c.last_epoch, _marks.c.awake)


def keep_baselines(connection: sa.Connection, night: StoredNight, baselines: dict[str, list[float]]) -> None:
    """Put those that a finished night has settled in the profile, unless the sleeper has a newer night."""
    if baselines:
        kept = _profile(connection, night.sleeper_id).baselines  # locked first: two nights may finish at once
        if nights.is_newest(connection, night):
            change_profile(connection, night.sleeper_id, baselines={**kept, **baselines})


def add_mark(
    connection: sa.Connection,
    night: StoredNight,
    first_epoch: int,
    last_epoch: int,
    awake: bool,
    *,
    models: Sequence[Model] = (),
) -> Mark:
    """Correct the night's figures, and teach the profile.

    ``models``, here and below, are those that scored the sleeper's nights and are not shipped.
    """
    whole = type(first_epoch) is int and type(last_epoch) is int
    if not whole or not 0 <= first_epoch <= last_epoch < night.epoch_count:
        raise LearningError(
            f"a mark must run forwards within the {night.epoch_count} epochs of night {night.id}, "
            f"not from {first_epoch!r} to {last_epoch!r}"
        )
    if not isinstance(awake, bool):
        raise LearningError(f"awake must be true or false, not {awake!r}")
    values = {"first_epoch": first_epoch, "last_epoch": last_epoch, "awake": awake, "created": time.time()}
    row = connection.execute(_marks.insert().returning(*_FIELDS), values | {"night_id": night.id}).one()
    reviews.refresh(connection, night)
    _relearn(connection, night.sleeper_id, models)
    return Mark(*row)


def remove_mark(
    connection: sa.Connection, night: StoredNight, mark_id: int, *, models: Sequence[Model] = ()
) -> bool:
    """Undo a mark and what it taught. False if the night has no such mark."""
    if all(mark.id != mark_id for mark in reviews.marks(connection, night)):
        return False
    connection.execute(_marks.delete().where(_marks.c.id == mark_id))
    reviews.refresh(connection, night)
    _relearn(connection, night.sleeper_id, models)
    return True


def delete_night(connection: sa.Connection, night: StoredNight, *, models: Sequence[Model] = ()) -> None:
    """With what its marks taught; and with the baselines, if no later night can have replaced them."""
    marked, newest = reviews.marks(connection, night), nights.is_newest(connection, night)
    nights.delete(connection, night)
    if marked:
        _relearn(connection, night.sleeper_id, models)
    if newest and _profile(connection, night.sleeper_id).baselines:
        change_profile(connection, night.sleeper_id, baselines={})


def describe(connection: sa.Connection, sleeper_id: int) -> dict[str, Any]:
    profile = Profile.from_dict(sleepers.profile(connection, sleeper_id))
    return {
        "sensitivity": profile.sensitivity,
        "marks": profile.marks,
        "marked_epochs": profile.marked_epochs,
        "corrections": {name.rpartition("@")[0]: dict(heads) for name, heads in profile.shifts.items()},
        "has_baselines": bool(profile.baselines),
        "use_baselines": profile.use_baselines,
    }


def change_profile(connection: sa.Connection, sleeper_id: int, **changes: Any) -> None:
    """Set fields of the sleeper's `Profile`, such as ``sensitivity`` or ``use_baselines``."""
    profile = replace(_profile(connection, sleeper_id), **changes)
    sleepers.set_profile(connection, sleeper_id, profile.to_dict())


def reset(connection: sa.Connection, sleeper_id: int) -> None:
    """Forget the profile, and the marks from which it would be learnt again."""
    marked = schema.nights.select().where(
        schema.nights.c.sleeper_id == sleeper_id, schema.nights.c.id.in_(sa.select(_marks.c.night_id))
    )
    # Nights first: every other writer locks a night before its sleeper.
    for row in connection.execute(marked.order_by(schema.nights.c.id).with_for_update()).all():
        night = StoredNight(*row)
        connection.execute(_marks.delete().where(_marks.c.night_id == night.id))
        if not (night.review or {}).get("as_recorded"):  # there, marks never counted
            reviews.refresh(connection, night)
    sleepers.set_profile(connection, sleeper_id, None)


def _profile(connection: sa.Connection, sleeper_id: int) -> Profile:
    return Profile.from_dict(sleepers.profile(connection, sleeper_id, lock=True))


def _relearn(connection: sa.Connection, sleeper_id: int, own: Sequence[Model]) -> None:
    """Start from no correction, so that the result depends only on the marks that stand."""
    _profile(connection, sleeper_id)  # locked before the marks are read: two may be added at once
    query = sa.select(_marks.c.night_id, *_FIELDS).join_from(_marks, schema.nights)
    query = query.where(schema.nights.c.sleeper_id == sleeper_id).order_by(_marks.c.id.desc())
    by_night = defaultdict(list)
    for night_id, *fields in connection.execute(query.limit(RECENT_MARKS)):
        by_night[night_id].append(Mark(*fields))
    lessons = []
    for night_id, newest_first in by_night.items():
        if night := nights.get(connection, sleeper_id, night_id):
            lessons += _lessons(connection, night, newest_first, own)
    lessons.sort(key=lambda lesson: lesson.mark.id)
    shifts = {
        build(model): {
            head: learn_shift((one.p_wake[head], one.mark.awake) for one in lessons if one.model is model)
            for head in HEADS
        }
        for model in dict.fromkeys(lesson.model for lesson in lessons)
    }
    count, length = len({one.mark for one in lessons}), sum(len(one.p_wake["final"]) for one in lessons)
    change_profile(connection, sleeper_id, shifts=shifts, marks=count, marked_epochs=length)


@dataclass(frozen=True)
class _Lesson:
    """By head, a model's uncorrected scores of those epochs of a mark that it answered."""

    mark: Mark
    model: Model
    p_wake: dict[str, Floats]


def _lessons(
    connection: sa.Connection, night: StoredNight, newest_first: Sequence[Mark], own: Sequence[Model]
) -> list[_Lesson]:
    features = epochs.features(connection, night)
    states = schema.states.c
    query = sa.select(states.epoch, states.model).where(states.night_id == night.id, states.final)
    unclaimed = {epoch: name for epoch, name in connection.execute(query) if epoch in features}
    models = {name: load_model(name) for name in shipped_names() if name in unclaimed.values()}
    models |= {model.name: model for model in own}
    lessons = []
    for mark in newest_first:
        by_model = defaultdict(list)
        for epoch in range(mark.first_epoch, mark.last_epoch + 1):
            model = models.get(unclaimed.pop(epoch, ""))
            if model and all(name in features[epoch] for name in model.features):
                by_model[model].append(epoch)
        for model, marked in by_model.items():
            rows = np.array([[features[epoch][name] for name in model.features] for epoch in marked])
            since = [
                features[epoch].get(NIGHT_EPOCH, night_epoch(epoch * EPOCH_S, night.lights_off_s))
                for epoch in marked
            ]
            scores = {h: model.predict(h, rows, since if night.prior else None)[0][:, 0] for h in HEADS}
            lessons.append(_Lesson(mark, model, scores))
    return lessons
