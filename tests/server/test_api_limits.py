import gzip
import http.client
import json
import tracemalloc

import numpy as np
import pytest
from fastapi import HTTPException

from edgesleep.server import bodies
from edgesleep.settings import Api
from tests.server.phone import JSON, NEW, bearer, dump, signed_in, start, upload
from tests.server.serving import add_token

GZIP = {"content-encoding": "gzip"}
MARK = "31415"  # stands for a sample, and must come back in no error


def heart(time="[1]", bpm=f"[{MARK}]", sequence="1"):
    return f'{{"sequence": {sequence}, "heart_rate": {{"time": {time}, "bpm": {bpm}}}}}'


def night_with(**fields):
    return json.dumps(NEW | fields)


NUMBERS = ("NaN", "Infinity", "-Infinity", "1e999", "1e308", "9" * 30, "9" * 5000, "true", f'"{MARK}"')
ANYWHERE = ("", "[]", "null", "\0", "[" * 4000, '{"a":' * 150, '{"\\ud800": 1}', f'{{"{MARK}": 1}}')
BAD_BATCHES = (
    *ANYWHERE,
    *(heart(**{name: f"[{n}]"}) for n in NUMBERS for name in ("time", "bpm")),
    *(heart(sequence=n) for n in (*NUMBERS, "0", "1.5")),
    *(heart(time=time) for time in ("[1, 2]", "[null]", "null", "[1700000000]", '[1], "rate_hz": 1')),
    heart(time=str([*range(0, 4400, 20)]), bpm=str([1] * 220))
    .replace("heart_rate", "rr")
    .replace("bpm", "rr_ms"),
    '{"sequence": 1, "acceleration": {"time": [1, 2], "xyz": [[1, 2, 3], [1]]}}',
    '{"sequence": 1, "ecg": {"start_s": 0, "rate_hz": 0, "mv": [1]}}',
)
BAD_NIGHTS = (
    *ANYWHERE,
    *(
        night_with(**{f: text})
        for f in ("name", "key", "time_zone", "model", "start")
        for text in ("a\0", "\ud800")
    ),
    *(night_with(start=s) for s in ("0001-01-01T00:00+14:00", "9999-12-31T23:59-12:00", "2026-01-01", 5)),
    *(night_with(time_zone=zone) for zone in ("Europe", "../zone", "")),
    *(f'{{"time_zone": "UTC", "lights_off_s": {n}}}' for n in NUMBERS),
    night_with(model="models/hr.onnx"),
)


def test_bad_values_are_refused_unechoed_and_change_nothing(database, phone, caplog):
    night = start(phone)
    before = dump(database)
    corrections = (*ANYWHERE, *(f'{{"first_epoch": 0, "last_epoch": {n}, "awake": true}}' for n in NUMBERS))
    bad = {f"{night}/batches": BAD_BATCHES, "/v1/nights": BAD_NIGHTS, f"{night}/corrections": corrections}
    answers = [(body[:80], phone.post(url, content=body, headers=JSON)) for url in bad for body in bad[url]]
    for url in (
        "/v1/nights/{}",
        "/v1/nights?before={}",
        f"{night}/states?after={{}}",
        f"{night}/events?after={{}}",
    ):
        answers += [
            (url, phone.get(url.format(text))) for text in ("9" * 30, "-1", "%00", "nan", "%ed%a0%80")
        ]
    for sent, reply in answers:
        assert reply.status_code in (400, 422), sent
        assert reply.headers["content-type"] == "application/problem+json"
        assert MARK not in reply.text + caplog.text
    assert dump(database) == before


def test_the_wildest_values_allowed_are_scored_and_kept(phone):
    night, rng = start(phone), np.random.default_rng(0)
    shapes = {"acceleration": ("xyz", 25, 3), "ecg": ("mv", 130), "counts": ("counts", 1), "rr": ("rr_ms", 1)}
    for n, (signal, (field, rate_hz, *width)) in enumerate(shapes.items()):
        values = rng.choice([1e10, -1e10, 0, 1e-300, None], (400 * rate_hz, *width)).tolist()
        body = {"sequence": n + 1, signal: {"start_s": n * 400, "rate_hz": rate_hz, field: values}}
        assert phone.post(f"{night}/batches", json=body).status_code == 200
    assert phone.post(f"{night}/finish").json()["night"]["epochs"] == 53


def test_each_limit_on_a_batch_refuses_and_leaves_its_number_free(database):
    with signed_in(database, body_bytes=2000, batch_samples=10, batch_hours=0.5, night_hours=1) as phone:
        url, padded = f"{start(phone)}/batches", heart().encode().ljust(2001)
        cases = [
            (413, padded, {}),
            (413, iter([padded[:1500], padded[1500:]]), {}),
            (413, gzip.compress(padded), GZIP),
            (400, gzip.compress(padded[:-1])[:-4], GZIP),
            (400, heart(), GZIP),
            (415, heart(), {"content-encoding": "br"}),
            (413, heart(str([*range(11)]), str([60] * 11)), {}),
            (413, heart("[0, 1801]", "[60, 60]"), {}),
            (422, heart("[3601]"), {}),
            (200, gzip.compress(padded[:-1]), GZIP),
        ]
        got = [phone.post(url, content=body, headers=JSON | more).status_code for _, body, more in cases]
        assert got == [status for status, *_ in cases]
        assert phone.post("/v1/nights", content=night_with().ljust(9000), headers=JSON).status_code == 413


@pytest.mark.parametrize("path", ["/v1/nights", "/v1/nights/1/batches"])
def test_a_missing_token_or_a_declared_excess_is_refused_before_the_body_comes(phone, path):
    token = {"authorization": phone.headers["authorization"]}
    for headers, status in (({"content-length": "10"}, 401), (token | {"content-length": "999999999"}, 413)):
        connection = http.client.HTTPConnection(phone.base_url.host, phone.base_url.port, timeout=10)
        connection.request("POST", path, headers=headers)
        assert connection.getresponse().status == status
        connection.close()


def test_decompression_stops_at_the_limit():
    body = gzip.compress(bytes(30_000_000), 1)
    tracemalloc.start()
    with pytest.raises(HTTPException, match="413"):
        bodies.inflate(body, 100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


def test_the_defaults_admit_ten_minutes_of_ecg_and_acceleration_with_every_digit(phone):
    rng = np.random.default_rng(0)
    body = {
        "sequence": 1,
        "ecg": {"time": (np.arange(78_000) / 130).tolist(), "mv": rng.normal(size=78_000).tolist()},
        "acceleration": {
            "time": (np.arange(30_000) / 50.01).tolist(),
            "xyz": rng.normal(size=(30_000, 3)).tolist(),
        },
    }
    assert phone.post(f"{start(phone)}/batches", json=body).json()["states"][0]["epoch"] == 0
    assert Api().requests_per_minute > 2 * 8 * 120  # 8 h in 30 s batches, each sent twice


def test_stamps_that_barely_advance_cannot_fill_the_checkpoint(phone):
    url, rng = f"{start(phone)}/batches", np.random.default_rng(0)
    samples = {"rate_hz": 10_000, "xyz": rng.normal(size=(100_000, 3)).tolist()}
    bodies = ({"sequence": n + 1, "acceleration": samples | {"start_s": n * 10}} for n in range(2))
    assert [phone.post(url, json=body).status_code for body in bodies] == [200, 413]


def test_open_nights_and_the_rate_are_limited_for_each_user(database):
    with signed_in(database, open_nights=1, requests_per_minute=6) as phone:
        night = start(phone, key="k")
        assert phone.post("/v1/nights", json=NEW).json()["code"] == "too_many_open_nights"
        assert start(phone, key="k") == night
        phone.post(f"{night}/finish")
        assert upload(phone, start(phone), 1, 0, 30).status_code == 200
        refused = phone.get(night)
        assert (refused.status_code, 0 < int(refused.headers["retry-after"]) <= 60) == (429, True)
        other = phone.post("/v1/nights", json=NEW | {"key": "k"}, headers=bearer(add_token(database, "b")[1]))
        assert other.json()["id"] == 3


def test_a_stream_holds_its_place_until_its_reader_leaves(database):
    with signed_in(database, streams=1) as phone:
        url = f"{start(phone)}/events"
        with phone.stream("GET", url):
            assert [phone.get(path).status_code for path in (url, "/v1/me/export")] == [429, 429]
        assert 200 in (phone.get("/v1/me/export").status_code for _ in range(200))
