"""The decorator that compiles inner loops with numba."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def kernel(function: Function) -> Function:
    """Compile with numba, releasing the GIL and caching on disk wherever that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        _warn_uncached()
        return cast(Function, numba.njit(**_OPTIONS)(function))


@functools.cache
def _warn_uncached() -> None:
    log.warning(
        "found no writable folder for compiled code, so every start compiles it again; "
        "set NUMBA_CACHE_DIR to keep it"
    )
