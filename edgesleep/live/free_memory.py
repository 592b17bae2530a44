"""Leaving memory free: not loading what is never used, and handing back what glibc would hold on to."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from malloc.h
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")
_frozen = False


@contextmanager
def without_openssl() -> Iterator[None]:
    """Import asyncio and hashlib in this block as on a Python that lacks OpenSSL, which saves 5 MB.

    The loop talks only to D-Bus, and hashlib has digests of its own. MQTT and webhooks import ssl later,
    for their own threads.
    """
    own_digests = find_spec("_md5") and (find_spec("_sha2") or find_spec("_sha256"))  # a build may lack them
    hidden = [name for name in ("ssl", "_hashlib") if own_digests and name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


def economise() -> None:
    """One heap for all threads, and an epoch's large arrays outside it, where they leave no holes."""
    global _frozen
    _frozen = True
    gc.collect()
    gc.freeze()  # so that later collections skip all that has been imported
    if _IS_GLIBC:
        _libc.mallopt(_M_ARENA_MAX, 1)
        _libc.mallopt(_M_MMAP_THRESHOLD, 64 * 1024)


def trim() -> None:
    if _frozen:
        gc.collect()
    if _IS_GLIBC:
        _libc.malloc_trim(0)
