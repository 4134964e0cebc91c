"""Numbers, levels and amounts as people type them. ``name`` is the flag or field, for errors."""

import math

from monitor import input_caps
from monitor.config.portfolios import checked_levels
from monitor.errors import InputError


def number(text: str, name: str) -> float:
    try:
        value = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not abs(value) <= input_caps.LARGEST_NUMBER:
        raise InputError(f'{name}: "{text}" is not a number, or too large a one')
    return value


def levels_of(text: str, name: str) -> tuple[float, ...]:
    try:
        return checked_levels(tuple(round(number(part, name), 10) for part in text.split(",")))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def amounts(text: str, name: str) -> dict[str, float]:
    """From ``A=0.6,B=40%``. A symbol may itself have an equals sign, as in ``EURUSD=X``."""
    return {symbol: number(amount, name) for symbol, amount in _by_symbol(text, name).items()}


def in_percent(text: str, name: str) -> list[str]:
    """The symbols whose ``amounts`` are written as percentages."""
    return [symbol for symbol, amount in _by_symbol(text, name).items() if amount.endswith("%")]


def _by_symbol(text: str, name: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for part in text.split(",") if text.strip() else ():
        symbol, _, amount = (piece.strip() for piece in part.rpartition("="))
        if not symbol or symbol in found:
            raise InputError(f'{name}: "{part}" should be SYMBOL=NUMBER, each symbol once')
        found[symbol] = amount
    return found
