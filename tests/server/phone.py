"""What an app does with the API."""

import json
from contextlib import contextmanager
from dataclasses import fields

from edgesleep.store import schema, tokens
from tests import nights as signals
from tests.server.serving import add_token, served

NEW = {
    "time_zone": "Europe/Berlin",
    "start": "2026-03-29T01:55:00.123456+01:00",
}  # the clocks change at 02:00
JSON = {"content-type": "application/json"}
SAMPLES = signals.everything(20)


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def administrator(database):
    with database.write() as connection:
        return bearer(tokens.create_administrator(connection)[1])


@contextmanager
def signed_in(database, **limits):
    with served(database, **limits) as client:
        client.headers.update(bearer(add_token(database)[1]))
        yield client


def start(client, **options):
    return f"/v1/nights/{client.post('/v1/nights', json=NEW | options).raise_for_status().json()['id']}"


def batch(sequence, first_s, last_s):
    return {"sequence": sequence} | {
        chunk.signal: {"time": chunk.time.tolist(), fields(chunk)[1].name: chunk.values.tolist()}
        for chunk in signals.between(SAMPLES, first_s, last_s)
    }


def upload(client, night, *span):
    return client.post(f"{night}/batches", json=batch(*span))


def dump(database):
    with database.read() as connection:
        tables = schema.metadata.tables.items()
        return {name: connection.execute(t.select().order_by(*t.primary_key)).all() for name, t in tables}


def events(lines):
    """Each event's id or name, and its data."""
    label = None
    for line in lines:
        field, _, value = line.partition(": ")
        if field == "data":
            yield label, json.loads(value)
        elif field in ("id", "event"):
            label = value
