"""Giving freed memory back to the system.

Each day makes arrays a row longer than the last day's, which don't fit the holes that those leave.
glibc keeps the holes, so the process would grow several times faster than its data.
"""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it, and needs it


def release_freed_memory() -> None:
    if _trim:
        _trim(ctypes.c_size_t(0))
