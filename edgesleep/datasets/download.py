"""Fetching a dataset's files, with resume and checksums."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path

from urllib3 import BaseHTTPResponse, Retry

from edgesleep.datasets.known import SUMS_FILE, PublicDataset, parse_sums, sha256
from edgesleep.errors import DatasetError
from edgesleep.http_requests import StatusError, request, retrying

PHYSIONET = "https://physionet.org"
_TIMEOUT_S = 60
_BLOCK_BYTES = 1 << 18
_MOST_LIST_BYTES = 1 << 24
_MOST_FILE_BYTES = 1 << 31  # so that an endless reply cannot fill the disk
_RETRY = Retry(total=2)


class _ChecksumError(OSError):
    """A file that arrived damaged, and is worth another try."""


def download(
    dataset: PublicDataset, folder: Path, base: str | None, progress: Callable[[str, int | None], None]
) -> None:
    """Fetch what ``folder`` lacks. ``progress`` gets a file's label and size so far, then None when done."""
    base = PHYSIONET if base is None else base
    if not base.lower().startswith(("http://", "https://")):
        raise DatasetError(f"{base!r} is not an address that begins with http:// or https://")
    root = f"{base.rstrip('/')}/files/{dataset.project}/{dataset.version}/"
    with _reporting(root + SUMS_FILE), request(root + SUMS_FILE, {}, _TIMEOUT_S) as reply:
        listing = _accepted(reply).read(_MOST_LIST_BYTES)
        if reply.length_remaining:
            raise DatasetError(f"{root}{SUMS_FILE}: the list came only in part; run the command again")
    if not (sums := parse_sums(listing, dataset.published)):
        raise DatasetError(f"{root}{SUMS_FILE}: it lists no files of {dataset.name}")
    for number, (name, digest) in enumerate(sorted(sums.items()), 1):
        path, tell = folder / name, partial(progress, f"{dataset.name} {number}/{len(sums)} {name}")
        if not os.path.lexists(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with _reporting(root + name):
                retrying(partial(_fetch, root + name, path, digest, tell), _RETRY, lambda *_: True)
        elif sha256(path) != digest:
            raise DatasetError(f"{path}: it differs from the server's file; move it away to fetch that")
        tell(None)


def _fetch(url: str, path: Path, digest: str, tell: Callable[[int], None]) -> None:
    part = path.with_name(f".{path.name}.part")
    have = part.stat().st_size if part.exists() else 0
    with request(url, {"Range": f"bytes={have}-"} if have else {}, _TIMEOUT_S) as reply:
        # If nothing is left to fetch, the checksum says whether that is right.
        if not have or reply.status != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            _save(_accepted(reply), part, tell)
    if sha256(part) != digest:
        part.unlink()
        raise _ChecksumError(f"its SHA-256 is not the one in {SUMS_FILE}")
    part.rename(path)


def _save(reply: BaseHTTPResponse, part: Path, tell: Callable[[int], None]) -> None:
    # A server that ignores the range sends the whole file.
    with part.open("ab" if reply.status == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
        while block := reply.read1(_BLOCK_BYTES):
            file.write(block)
            tell(file.tell())
            if file.tell() > _MOST_FILE_BYTES:
                return
    if reply.length_remaining:
        raise ConnectionError("the connection closed early")


def _accepted(reply: BaseHTTPResponse) -> BaseHTTPResponse:
    if not 200 <= reply.status < 300:
        raise StatusError(reply, f"the server answered {reply.status} {reply.reason}")
    return reply


@contextmanager
def _reporting(url: str) -> Iterator[None]:
    try:
        yield
    except (StatusError, _ChecksumError) as error:
        raise DatasetError(f"{url}: {error}") from None
    except (OSError, HTTPException) as error:
        raise DatasetError(f"{url}: {error}; run the command again to go on from here") from None
    except ValueError as error:
        raise DatasetError(f"{url}: not a usable address ({error})") from None
