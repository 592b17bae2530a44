"""The OpenAPI document, and a page of it that needs no script and nothing from outside."""

import json
import re
from html import escape

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import HTMLResponse
from pydantic.json_schema import models_json_schema

from edgesleep.server.bodies import Batch
from edgesleep.server.cross_origin import ADMIN
from edgesleep.server.replies import Problem
from edgesleep.server.uploading import Json
from edgesleep.settings import Api

router = APIRouter(include_in_schema=False)

_ABOUT = """\
Tells, from a wearable's samples, whether a person is asleep. It is not a medical device.

Start a night, upload its samples in numbered batches, one after another, and finish it. Each reply holds \
the states of the 30 s epochs that the batch completed. Stamps are seconds from the start of the night, \
and rise from batch to batch. Keep a batch until it is acknowledged; sending it twice does no harm.

Every route under `/v1` needs `Authorization: Bearer TOKEN`, and reaches only that user's nights. Those \
under `/v1/admin` take an administrator's token instead, which no other route accepts. Send \
bodies as `application/json`. Errors are `application/problem+json`. Replies may gain fields: ignore those \
that you do not know.

On this server a batch may have {0.body_bytes} bytes, before and after decompression, and \
{0.batch_samples} samples, and may span {0.batch_hours:g} h. A night may last {0.night_hours:g} h, and is \
finished for you after {0.abandon_hours:g} h without a batch. A user may have {0.open_nights} unfinished \
nights, and on each replica {0.streams} streams, {0.requests_at_once} requests at once and {1} requests a \
minute."""
_BEARER = {"type": "http", "scheme": "bearer", "description": "A token from `edgesleep tokens create`."}
_ADMINISTRATOR = _BEARER | {"description": "A token from `edgesleep tokens create --admin`."}
_BOUNDS = {
    "minimum": "from",
    "maximum": "up to",
    "minLength": "shortest",
    "maxLength": "longest",
    "default": "default",
}
_STYLE = """\
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
body { max-width: 60rem; margin: auto; padding: 1rem; overflow-wrap: break-word }
h3 { margin-top: 2.5rem }
table { border-collapse: collapse; display: block; overflow-x: auto; margin: 1rem 0 }
th, td { border-bottom: 1px solid #8884; padding: .3rem .8rem .3rem 0; text-align: left; vertical-align: top }
pre { background: #8882; padding: .7rem; white-space: pre-wrap }
"""


def document(app: FastAPI, limits: Api) -> Json:
    about = _ABOUT.format(limits, limits.requests_per_minute or "any number of")
    spec = get_openapi(title=app.title, version=app.version, description=about, routes=app.routes)
    _, unseen = models_json_schema(
        [(Batch, "validation"), (Problem, "validation")], ref_template="#/components/schemas/{model}"
    )
    spec["components"]["schemas"] |= unseen["$defs"]
    spec["components"]["securitySchemes"] = {"token": _BEARER, "administrator": _ADMINISTRATOR}
    for path, operations in spec["paths"].items():
        scheme = "administrator" if path.startswith(f"{ADMIN}/") else "token"
        for operation in operations.values():
            operation["security"] = [{scheme: []}] if path.startswith("/v1/") else []
    return spec


@router.get("/docs")
def page(request: Request) -> HTMLResponse:
    spec = request.app.openapi()
    routes = [
        (f"{m.upper()} {path}", one) for path, methods in spec["paths"].items() for m, one in methods.items()
    ]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>edgesleep API</title>',
        '<meta name="viewport" content="width=device-width"><link rel="stylesheet" href="docs.css">',
        f"<h1>edgesleep API</h1>{_prose(spec['info']['description'])}",
        '<p>To generate a client, use <a href="openapi.json">openapi.json</a>.</p><h2>Routes</h2><ul>',
        *(f'<li><a href="#{escape(one["operationId"])}">{escape(name)}</a></li>' for name, one in routes),
        "</ul>",
        *(_route(name, one) for name, one in routes),
        "<h2>Objects</h2>",
        *(_object(name, schema) for name, schema in sorted(spec["components"]["schemas"].items())),
    ]
    return HTMLResponse("\n".join(parts))


@router.get("/docs.css")
async def style() -> Response:
    return Response(_STYLE, media_type="text/css")


def _route(name: str, operation: Json) -> str:
    given = [
        (escape(f"{p['name']} ({p['in']})"), _kind(p["schema"]), _text(p))
        for p in operation.get("parameters", [])
    ]
    if body := operation.get("requestBody"):
        given.append(("body", _content(body), ""))
    replies = sorted(operation["responses"].items())
    examples = [
        c["example"] for _, reply in replies for c in reply.get("content", {}).values() if "example" in c
    ]
    return (
        f'<h3 id="{escape(operation["operationId"])}">{escape(name)}</h3>{_prose(operation["description"])}'
        + _table("Takes", given)
        + _table("Status", [(escape(status), _content(reply), _text(reply)) for status, reply in replies])
        + "".join(f"<pre>{escape(example)}</pre>" for example in examples)
    )


def _object(name: str, schema: Json) -> str:
    rows = [
        (
            f"<code>{escape(field)}</code>" + ("" if field in schema.get("required", ()) else " (optional)"),
            _kind(one),
            _text(one),
        )
        for field, one in schema["properties"].items()
    ]
    examples = "".join(f"<pre>{escape(json.dumps(example))}</pre>" for example in schema.get("examples", ()))
    about = _prose(schema.get("description", ""))
    return f'<h3 id="{escape(name)}">{escape(name)}</h3>{about}{_table("Field", rows)}{examples}'


def _content(holder: Json) -> str:
    return ", ".join(
        _kind(content["schema"]) if "schema" in content else escape(media_type)
        for media_type, content in holder.get("content", {}).items()
    )


def _kind(schema: Json) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_kind, schema["anyOf"]))
    if "enum" in schema:
        return ", ".join(f"<code>{escape(str(value))}</code>" for value in schema["enum"])
    if "items" in schema:
        return f"[{_kind(schema['items'])}]"
    bounds = [
        f"{word} {json.dumps(schema[key]).removesuffix('.0')}"
        for key, word in _BOUNDS.items()
        if key in schema
    ]
    return escape(", ".join([schema.get("format") or schema.get("type", "any"), *bounds]))


def _table(first: str, rows: list[tuple[str, str, str]]) -> str:
    """The cells are HTML already."""
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return body and f"<table><tr><th>{first}</th><th>Type</th><th>Meaning</th></tr>{body}</table>"


def _text(holder: Json) -> str:
    return _inline(holder.get("description", ""))


def _prose(text: str) -> str:
    return "".join(f"<p>{_inline(paragraph)}</p>" for paragraph in text.split("\n\n") if paragraph)


def _inline(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))
