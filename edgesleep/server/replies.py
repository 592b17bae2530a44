"""What the API answers, as its OpenAPI document describes it."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from edgesleep.server.problems import MEDIA_TYPE
from edgesleep.states import StateName

_ERRORS = {
    400: "The body cannot be decompressed or decoded.",
    401: "The token is missing, wrong or revoked.",
    404: "There is no such night, correction, user or token for this token to reach.",
    408: "The body came too slowly. Send it again.",
    409: "At odds with what is stored; `code` says how. Nothing was changed.",
    413: "Too many bytes or samples. Split the batch, and reuse its number.",
    415: "Content-Encoding is not supported. Only a batch may be gzipped.",
    422: "A value is wrong; `detail` says where and why. Nothing was changed.",
    429: "Too many requests, streams or failed sign-ins. Try again after Retry-After.",
    503: "The server is too busy, or cannot use its database. Send the same request again after Retry-After.",
}
_WAIT = {"headers": {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}}


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        s: {"description": _ERRORS[s], "content": content} | (_WAIT if s in (429, 503) else {})
        for s in statuses
    }


class Described(BaseModel):
    """Its fields' docstrings go into the OpenAPI document."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Problem(Described):
    """An error (RFC 9457)."""

    title: str = Field(examples=["Conflict"])
    """The name of the status."""
    status: int = Field(examples=[409])
    """The HTTP status."""
    detail: str = Field(examples=["expected batch 3, not 5"])
    """For a developer to read. Its wording may change."""
    code: (
        Literal[
            "sequence_skipped",
            "sequence_used",
            "night_finished",
            "night_abandoned",
            "not_uploaded",
            "too_many_open_nights",
            "night_live",
            "too_much_held",
        ]
        | None
    ) = None
    """With 409. `sequence_skipped`: go back to `expected_sequence`. `sequence_used`: that number held other
    samples. `night_finished`, `night_abandoned`: start a new night for the remaining samples. `not_uploaded`:
    the night was not started through the API. `too_many_open_nights`: finish or delete one. `night_live`:
    a bedside sensor is still recording it. `too_much_held`: send the signals that lag, then this batch."""
    expected_sequence: int | None = Field(None, examples=[3])
    """With `sequence_skipped` and `sequence_used`: the number of the next new batch."""


class State(Described):
    """One answer for one 30 s epoch. Each epoch gets a provisional answer, and later a final one."""

    epoch: int = Field(examples=[12])
    """Counted from 0."""
    time: float = Field(examples=[360.0])
    """Seconds from the start of the night to the start of the epoch."""
    state: StateName
    """`not_worn` and `no_signal` count as neither wake nor sleep."""
    p_wake: float | None = Field(examples=[0.83])
    """The probability of wake; null for `not_worn` and `no_signal`."""
    final: bool
    """A final answer replaces the provisional one, and never changes."""
    start: datetime | None = None
    """The epoch's wall time; absent if the night has no start."""
    model: str | None = Field(None, examples=["motion-hr"])
    """The model that answered; absent if none did."""
    stage: str | None = None
    """Only from a staging model: one of its `classes`."""
    p_stage: dict[str, float] | None = None
    """Only from a staging model: the probability of each stage."""


class Summary(Described):
    """From bedtime to rising or the latest epoch, with corrections. Null is undefined for this night."""

    total_sleep_min: float | None
    """Time asleep."""
    onset_latency_min: float | None
    """Time awake before the first sleep."""
    efficiency_percent: float | None
    """The share of scored time that was sleep."""
    wake_after_onset_min: float | None
    """Time awake between the first sleep and the last."""
    awakenings: int | None
    """Spells of wake between the first sleep and the last."""
    no_signal_min: float
    """Time without usable samples."""
    not_worn_min: float
    """Time with the sensor off the body."""
    stage_min: dict[str, float] | None
    """Only from a staging model: time in each stage."""
    rem_latency_min: float | None
    """Only from a staging model: from the first sleep to the first REM."""
    out_of_bed_min: float | None
    """Time out of bed between bedtime and rising. It counts as wake."""
    time_in_bed_min: float | None
    """Time in bed."""
    sleeping_hr_bpm: float | None
    """Heart rate while asleep."""
    lowest_hr_bpm: float | None
    """The low of the sleeping heart rate."""
    rmssd_ms: float | None
    """Heart rate variability while asleep, from clean beats. It needs `rr` or `ecg`."""


class Range(Described):
    low: float
    """The lower end."""
    high: float
    """The upper end."""
    stands: Literal["below", "within", "above"] | None
    """Where this night's value lies; null if it has none."""


class Usual(Described):
    """The sleeper's own ranges before a night. Each is null until seven nights have had a value."""

    sleeping_hr_bpm: Range | None
    """Of the sleeping heart rate."""
    lowest_hr_bpm: Range | None
    """Of its low."""
    rmssd_ms: Range | None
    """Of the RMSSD."""


class Told(Described):
    """What the user has said of a night. Null is left to be found from the signals."""

    bedtime_s: float | None
    """Seconds from the start."""
    rising_s: float | None
    """Seconds from the start."""
    nap: bool | None
    """Whether it was a nap."""


class Night(Described):
    id: int = Field(examples=[1])
    """Never given to another night."""
    name: str
    """A title to show, as plain text."""
    source: str = Field(examples=["api"])
    """`api`, or for a night recorded on the server `live`, `replay` or `demo`."""
    sensor: str | None
    """The bedside sensor's name, for a live night."""
    start: datetime | None
    """The wall time at 0 s, if it was given."""
    end: datetime | None
    """The wall time at which the latest epoch ends."""
    time_zone: str = Field(examples=["Europe/Berlin"])
    """The zone of the wall times."""
    lights_off_s: float
    """Seconds from the start, as given then. The summary counts from `bedtime_s`."""
    epochs: int
    """How many have a state."""
    finished: bool
    """A finished night takes no new batch."""
    summary: Summary
    bedtime_s: float | None
    """Told or found, in seconds from the start; null if there is none yet."""
    rising_s: float | None
    """Likewise. On an unfinished night it may be only the end so far."""
    bedtime: datetime | None
    """The wall time of `bedtime_s`."""
    rising: datetime | None
    """The wall time of `rising_s`."""
    nap: bool
    """Naps stay out of the averages and the usual ranges."""
    note: str
    """The user's own plain text; empty if there is none."""
    told: Told
    usual: Usual | None
    """Null for a nap."""
    next_sequence: int | None = Field(examples=[1])
    """One more than the last committed batch's number; null unless `source` is `api`."""
    abandoned: bool
    """The server finished it, after a long silence."""


class Nights(Described):
    nights: list[Night]
    """Newest first."""
    next: str | None
    """Pass as `before` for the next page; null on the last."""


class Sleep(Described):
    """A night or a nap. Without a `start`, it has no date or times."""

    id: int
    """The night's `id`."""
    day: date | None = Field(alias="date")
    """A night's evening, or a nap's own day."""
    bedtime: datetime | None
    """Told or found."""
    rising: datetime | None
    """Told or found."""
    midpoint: datetime | None
    """Halfway from the first sleep to the last."""
    summary: Summary


class TrendNight(Sleep):
    usual: Usual
    goal_met: bool | None
    """Null without a goal."""


class Regularity(Described):
    index: float | None
    """The Sleep Regularity Index, from -100 to 100; null with too few pairs of days."""
    pairs: int
    """How many pairs of consecutive days it rests on."""
    least_pairs: int
    """How many it needs."""


class Goal(Described):
    sleep_min: float
    """As set on the page."""
    met: int
    """How many nights reached it."""
    of: int
    """How many nights had a total."""


class Span(Described):
    night: int
    """The night's `id`."""
    kind: Literal["in_bed", "sleep", "nap"]
    """Sleep lies on top of the time in bed."""
    from_min: float
    """Minutes after the row's noon, on the sleeper's clock."""
    to_min: float
    """Likewise."""


class ActogramRow(Described):
    day: date = Field(alias="date")
    """The row runs from this day's noon to the next."""
    spans: list[Span]
    """In the order in which to draw them."""


class Trends(Described):
    nights: list[TrendNight]
    """Oldest first, without naps."""
    naps: list[Sleep]
    """Oldest first."""
    averages: dict[str, float | str | None] = Field(examples=[{"total_sleep_min": 431.5, "bedtime": "23:10"}])
    """Over `nights`: figures by their names in `Summary`, and `bedtime`, `rising` and `midpoint` as HH:MM."""
    regularity: Regularity
    goal: Goal | None
    """Null if none is set."""
    actogram: list[ActogramRow]
    """One row a day, oldest first, for at most a year."""


class _WithStates(Described):
    states: list[State]
    """In the order in which they were given."""
    cursor: int = Field(examples=[24])
    """How many states the night had given by the last of these. Pass as `after` to read on."""


class States(_WithStates):
    finished: bool
    """True once the night is finished and no state follows these."""


class Signs(Described):
    """What an epoch showed besides its state. Null where the sensor cannot give it."""

    counts: float | None
    """Activity counts."""
    bpm: float | None
    """Mean heart rate."""
    up: bool | None
    """Whether the sleeper was plainly up."""
    rmssd_ms: float | None
    """Of the epoch's clean beats."""


class _WithSigns(_WithStates):
    signs: list[Signs]
    """One for each of `states`."""


class Accepted(_WithSigns):
    """A batch that is committed, and the states that it completed."""

    sequence: int = Field(examples=[1])
    """The batch's number."""
    dropped: dict[str, int] = Field(examples=[{"heart_rate: too late for its epoch": 2}])
    """Samples left out so far in the night, by `signal: reason`."""
    converted: dict[str, int] = Field(examples=[{}])
    """Samples converted or repaired so far in the night, by `signal: reason`."""
    warnings: list[str] = Field(examples=[[]])
    """If much of this batch was dropped: what, why and the cure, for a developer to read."""
    waiting_for: list[str] = Field(examples=[["counts"]])
    """Those of the night's declared `signals` that the next epoch waits for."""


class Finished(_WithSigns):
    """The states that follow the last batch's, and the finished night."""

    night: Night


class Correction(Described):
    id: int
    """For undoing it."""
    first_epoch: int
    """The first epoch of the stretch."""
    last_epoch: int
    """The last, included."""
    awake: bool
    """False for asleep."""


class Corrections(Described):
    corrections: list[Correction]
    """Oldest first. Where two overlap, the later one holds."""


class Model(Described):
    name: str = Field(examples=["motion-hr"])
    """What a new night's `model` takes."""
    needs: list[list[str]] = Field(examples=[[["acceleration", "counts"], ["heart_rate", "rr", "ecg"]]])
    """Send one signal from each list."""
    classes: list[str]
    """What it tells apart, wake first."""


class Models(Described):
    models: list[Model]
    """By name."""


class ExportedNight(Described):
    night: Night
    key: str | None
    """As given at the start."""
    prior: bool
    """Whether the time of night was used."""
    updated: float
    """When it last changed, in Unix seconds."""
    states: list[dict[str, Any]]
    """Every `State`, with the epoch's activity `counts`, mean `bpm` and `rmssd_ms`."""
    features: dict[str, dict[str, float | None]]
    """What the model was given, by epoch and name."""
    corrections: list[dict[str, Any]]
    """Every `Correction`, and when it was `created`, in Unix seconds."""
    batches: list[dict[str, Any]]
    """The record from which repeats are answered. Its fields may change."""
    checkpoint: dict[str, Any] | None
    """An unfinished night's monitor, which holds its latest samples."""
    held_samples: dict[str, dict[str, list[Any]]]
    """The further samples that wait for another signal: each signal's `time` and `values`."""
    unsaved_batches: list[dict[str, dict[str, list[Any]]]]
    """The few batches that came after the checkpoint, in the same form."""


class Export(Described):
    """Everything that is held on a user."""

    format: Literal[1]
    """The version of this document."""
    name: str
    """The user's name."""
    profile: dict[str, Any] | None
    """What has been learnt of them."""
    status: dict[str, Any] | None
    """Their bedside sensor's link and battery."""
    preferences: dict[str, Any] | None
    """What they chose on the page."""
    trends: Trends
    """Over all their nights, up to ten years."""
    tokens: list[dict[str, Any]]
    """Each one's `id`, and when it was `created`, in Unix seconds."""
    nights: list[ExportedNight]
    """Newest first."""


class Health(Described):
    status: Literal["ok"]
    """Anything else is an error."""
