"""Numbers, levels, amounts, dates and settings, as people type them or as Python values.

``name`` is the flag or the field, for errors.
"""

import contextlib
import datetime
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

from models.analysis.answers import Move
from monitor import input_caps
from monitor.config.portfolios import checked_levels
from monitor.errors import InputError


def as_text(given: object) -> str:
    """A value as a flag would have it: ``{"A": 1}`` is ``A=1``, and ``[1, 2]`` is ``1,2``."""
    if hasattr(given, "items"):  # a mapping or a Series
        return ",".join(f"{key}={value}".replace(",", r"\,") for key, value in given.items())
    if np.iterable(given) and not isinstance(given, str):
        return ",".join(map(str, given))
    return "" if given is None else str(given)


def as_date(given: object, name: str) -> datetime.date | None:
    """The day of a date, a timestamp in its own time zone, or ISO text. None stays None."""
    with contextlib.suppress(ValueError):
        if given is None or re.match(r"\d{4}-\d\d-\d\d", str(given)):
            return None if given is None else datetime.datetime.fromisoformat(str(given)).date()
    raise InputError(f'{name}: "{given}" is not a date such as 2026-03-02')


def number(text: str, name: str) -> float:
    """The number in ``0.4`` or ``40%``."""
    try:
        value = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not abs(value) <= input_caps.LARGEST_NUMBER:
        raise InputError(f'{name}: "{text}" is not a number, or too large a one')
    return value


def levels_of(given: object, name: str) -> tuple[float, ...]:
    """The confidence levels in ``0.95,0.99`` or a list, in ascending order."""
    levels = tuple(round(number(part, name), 10) for part in as_text(given).split(","))
    try:
        return checked_levels(levels)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def amounts(given: object, name: str) -> dict[str, float]:
    """The amounts by symbol in ``A=0.6,B=40%`` or a mapping."""
    return {symbol: number(amount, name) for symbol, amount in _by_symbol(given, name).items()}


def moves(given: object, name: str) -> dict[str, Move]:
    """The moves in ``SAP=-10%,USD=+100bp`` or a mapping."""
    found = {}
    for symbol, text in _by_symbol(given, name).items():
        unit: Literal["", "%", "bp"] = (
            "%" if text.endswith("%") else "bp" if text.lower().endswith("bp") else ""
        )
        found[symbol] = Move(number(text[: len(text) - len(unit)], name), unit)
    return found


def in_percent(given: object, name: str) -> list[str]:
    """The symbols whose ``amounts`` are written as percentages."""
    return [symbol for symbol, amount in _by_symbol(given, name).items() if amount.endswith("%")]


def model_settings(given: Mapping[str, object] | Iterable[str]) -> dict[str, object]:
    """The settings in a mapping, or in texts such as ``window=500``. What isn't TOML is text."""
    if isinstance(given, Mapping):
        return {key: x.item() if isinstance(x, np.generic) else x for key, x in given.items()}
    settings: dict[str, object] = {}
    for text in given:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'--set takes KEY=VALUE, as in window=500, and not "{text}"')
        settings[key] = value
        with contextlib.suppress(tomllib.TOMLDecodeError):
            settings[key] = tomllib.loads(f"x = {value}")["x"]
    return settings


def _by_symbol(given: object, name: str) -> dict[str, str]:
    """A symbol may have an equals sign, as in ``EURUSD=X``, or a comma after a backslash."""
    text, found = as_text(given), dict[str, str]()
    for part in re.split(r"(?<!\\),", text) if text.strip() else ():
        symbol, _, amount = (piece.strip() for piece in part.replace(r"\,", ",").rpartition("="))
        if not symbol or symbol in found:
            raise InputError(f'{name}: "{part}" should be SYMBOL=NUMBER, each symbol once')
        found[symbol] = amount
    return found
