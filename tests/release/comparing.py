"""Comparisons with what the release gave. Later code may add keys and columns, and lose none."""

import io
import math

import pandas as pd

# Relative tolerances. With the kernels of numpy, numba and OpenBLAS for a processor without AVX,
# the release's own figures move by under 1e-9 without a fit, 1e-5 with one, and 2e-3 in a backtest
# over ten days. Its vine moves by 5e-5 from one make of processor to another.
ROUNDING = 1e-6
FITTED = 5e-5
FITTED_VINE = 2e-4
FITTED_TEN_DAYS = 5e-3
PROSE = frozenset({"notes", "problems", "reason", "summary"})  # may be reworded


def differences(pinned, found, rtol=ROUNDING, path=""):
    """Each place where JSON departs from the pinned JSON, in words."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        for key, value in pinned.items():
            if key not in found:
                yield f"{path}.{key} is gone"
            elif key not in PROSE:
                yield from differences(value, found[key], rtol, f"{path}.{key}")
    elif isinstance(pinned, list) and isinstance(found, list):
        if len(pinned) != len(found):
            yield f"{path} had {len(pinned)} items, and has {len(found)}"
        for i, (old, new) in enumerate(zip(pinned, found, strict=False)):
            yield from differences(old, new, rtol, f"{path}[{i}]")
    elif type(pinned) is float and type(found) in (int, float):
        if not math.isclose(pinned, found, rel_tol=rtol, abs_tol=rtol / 1000):
            yield f"{path} was {pinned}, and is {found}"
    elif pinned != found:
        yield f"{path} was {pinned!r}, and is {found!r}"


def assert_same_rows(pinned, found, rtol=ROUNDING):
    """Two CSV texts have the same rows, in the pinned columns. No fit bears on value or P&L."""
    pinned, found = (pd.read_csv(io.StringIO(text)) for text in (pinned, found))
    assert len(pinned) > 0
    for column in pinned:
        allowed = min(rtol, ROUNDING) if column in ("value", "pnl") else rtol
        pd.testing.assert_series_equal(
            found[column], pinned[column], check_dtype=False, rtol=allowed, atol=0, obj=column
        )


def keys_of(document):
    """Every key in JSON, as a path such as ``models[].name``, and the type of each plain value."""

    def walk(value, path):
        if isinstance(value, dict):
            for key, item in value.items():
                yield from walk(item, f"{path}.{key}" if path else key)
        elif isinstance(value, list):
            for item in value:
                yield from walk(item, f"{path}[]")
        elif value is not None:
            yield f"{path}: {_TYPES[type(value)]}"
        if value is None or value in ({}, []):
            yield path

    return sorted(set(walk(document, "")))


def lost_keys(pinned, found):
    """The pinned keys that are gone, or have another type. One that was empty may be filled."""
    return [
        key
        for key in sorted(set(pinned) - set(found))
        if not any(other.startswith((f"{key}:", f"{key}.", f"{key}[")) for other in found)
    ]


_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}
