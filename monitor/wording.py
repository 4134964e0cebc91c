"""How amounts, levels and lists read in alerts, tables and pages."""

from collections.abc import Sequence


def money(amount: float, currency: str | None = None, signed: bool = False) -> str:
    size, sign = abs(amount), "+" if signed else ""
    digits = ",.0f" if size >= 1000 else ".2f" if size >= 10 or size == 0 else "#.4g"
    return f"{amount:{sign}{digits}}" + (f" {currency}" if currency else "")


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
