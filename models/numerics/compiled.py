"""The decorators that compile inner loops with numba.

Compiling is most of a first run. It is quickest for small kernels that Python calls in turn, since
numba optimises a callee again inside each caller, and for plain loops, since each NumPy function
or array expression in a kernel is compiled too.
"""

import functools
import inspect
import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from models.numerics.arrays import Cube, FlagMatrix, Flags, Floats, IntegerMatrix, Integers, Matrix

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}
_TYPES: dict[object, Any] = {
    float: numba.float64,
    int: numba.int64,
    Floats: numba.float64[::1],
    Integers: numba.int64[::1],
    Flags: numba.boolean[::1],
    Matrix: numba.float64[:, ::1],
    Cube: numba.float64[:, :, ::1],
    IntegerMatrix: numba.int64[:, ::1],
    FlagMatrix: numba.boolean[:, ::1],
}

EARLY_KERNELS: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile with numba, releasing the GIL and caching on disk wherever that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        _warn_uncached()
        return cast(Function, numba.njit(**_OPTIONS)(function))


def early_kernel(function: Function) -> Function:
    """A ``kernel`` that the default model needs, and that ``compile_early`` can compile ahead."""
    EARLY_KERNELS.append(compiled := kernel(function))
    return compiled


def inner(function: Function) -> Function:
    """Compile as a part of the kernels that call it. Called from Python, it runs uncompiled."""
    register_jitable(**_OPTIONS)(function)
    return function


def signature_of(compiled: Any) -> tuple[Any, ...]:
    """The types in a kernel's annotations. Arrays are contiguous, and by default flat."""
    parameters = inspect.signature(compiled.py_func).parameters.values()
    return tuple(_TYPES[parameter.annotation] for parameter in parameters)


def compile_ahead(compiled: Any) -> bool:
    """Make a kernel ready for the types in its annotations. False if it only had to be loaded."""
    misses = compiled.stats.cache_misses.total()
    compiled.compile(signature_of(compiled))
    return bool(compiled.stats.cache_misses.total() > misses)


def compile_early(backwards: bool = False) -> Iterator[bool]:
    """``compile_ahead`` for one after another of the early kernels imported so far.

    Two processes that begin at opposite ends share the work, through the cache on disk.
    """
    by_name = sorted(EARLY_KERNELS, key=lambda each: (each.__module__, each.__name__))
    return map(compile_ahead, reversed(by_name) if backwards else by_name)


@functools.cache
def _warn_uncached() -> None:
    log.warning(
        "found no writable folder for compiled code, so every start compiles it again; "
        "set NUMBA_CACHE_DIR to keep it"
    )


class _CompileNotice(event.Listener):
    """Says once why a first run pauses."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("models."):
            self.given = True
            log.info("compiling numerical code for some seconds; later runs reuse it")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
