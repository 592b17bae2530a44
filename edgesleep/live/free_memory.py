"""Handing freed memory back to the system, which glibc is slow to do by itself."""

import ctypes
import gc

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from malloc.h
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")
_frozen = False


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
