"""Fetching a dataset's files, with resume and checksums."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, build_opener

from edgesleep.datasets.checksums import SUMS_FILE, parse_sums, sha256
from edgesleep.datasets.errors import DatasetError
from edgesleep.datasets.known import PublicDataset

PHYSIONET = "https://physionet.org"
_TIMEOUT_S = 60
_BLOCK_BYTES = 1 << 18
_MOST_LIST_BYTES = 1 << 24
_MOST_FILE_BYTES = 1 << 31  # so that an endless reply cannot fill the disk
_ATTEMPTS = 3


def download(
    dataset: PublicDataset, folder: Path, base: str | None, progress: Callable[[str, int | None], None]
) -> None:
    """Fetch what ``folder`` lacks. ``progress`` gets a file's label and size so far, then None when done."""
    base = PHYSIONET if base is None else base
    if not base.lower().startswith(("http://", "https://")):
        raise DatasetError(f"{base!r} is not an address that begins with http:// or https://")
    root = f"{base.rstrip('/')}/files/{dataset.project}/{dataset.version}/"
    with _reporting(root + SUMS_FILE), build_opener().open(root + SUMS_FILE, timeout=_TIMEOUT_S) as reply:
        listing = reply.read(_MOST_LIST_BYTES)
        if reply.length:
            raise DatasetError(f"{root}{SUMS_FILE}: the list came only in part; run the command again")
    if not (sums := parse_sums(listing, dataset.published)):
        raise DatasetError(f"{root}{SUMS_FILE}: it lists no files of {dataset.name}")
    for number, (name, digest) in enumerate(sorted(sums.items()), 1):
        path, tell = folder / name, partial(progress, f"{dataset.name} {number}/{len(sums)} {name}")
        if not os.path.lexists(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            _fetch(root + name, path, digest, tell)
        elif sha256(path) != digest:
            raise DatasetError(f"{path}: it differs from the server's file; move it away to fetch that")
        tell(None)


def _fetch(url: str, path: Path, digest: str, tell: Callable[[int], None]) -> None:
    part = path.with_name(f".{path.name}.part")
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            with _reporting(url):
                _continue(url, part, tell)
            if sha256(part) == digest:
                part.rename(path)
                return
            part.unlink()
            raise DatasetError(f"{url}: its SHA-256 is not the one in {SUMS_FILE}")
        except DatasetError:
            if attempt == _ATTEMPTS:
                raise


def _continue(url: str, part: Path, tell: Callable[[int], None]) -> None:
    have = part.stat().st_size if part.exists() else 0
    request = Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    try:
        reply = build_opener().open(request, timeout=_TIMEOUT_S)
    except HTTPError as error:
        if have and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            error.close()  # nothing is left to fetch, and the checksum says whether that is right
            return
        raise
    # A server that ignores the range sends the whole file.
    with reply, part.open("ab" if reply.status == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
        while block := reply.read1(_BLOCK_BYTES):
            file.write(block)
            tell(file.tell())
            if file.tell() > _MOST_FILE_BYTES:
                return
        if reply.length:
            raise ConnectionError("the connection closed early")


@contextmanager
def _reporting(url: str) -> Iterator[None]:
    try:
        yield
    except HTTPError as error:
        error.close()
        raise DatasetError(f"{url}: the server answered {error.code} {error.reason}") from None
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise DatasetError(f"{url}: {cause}; run the command again to go on from here") from None
    except ValueError as error:
        raise DatasetError(f"{url}: not a usable address ({error})") from None
