"""How amounts, levels and lists read in alerts, tables and pages."""

import math
from collections.abc import Sequence

_NOTHING = 1e-100  # the floor under a constant price's volatility gives smaller amounts


def money(
    amount: float, currency: str | None = None, signed: bool = False, beside: float = 0.0
) -> str:
    """An amount as text, with no more decimals than a larger amount that it stands ``beside``."""
    size = max(abs(amount), abs(beside))
    if size >= 1000:
        digits = ",.0f"
    elif size >= 10 or size < _NOTHING:
        digits = ".2f"
    else:  # four significant digits
        digits = f".{3 - math.floor(math.log10(size))}f" if size >= 1e-4 else "#.4g"
    return f"{amount:{'+' if signed else ''}z{digits}}" + (f" {currency}" if currency else "")


def basis_points(points: float, signed: bool = False) -> str:
    """A change in a rate, given in percentage points."""
    return f"{100 * points:{'+' if signed else ''}z,.1f} bp"


def limit_amount(amount: float | None, measure: str) -> str:
    """A limit's figure or maximum: money, or for a ratio a multiple. Empty if there is none."""
    return "" if amount is None else f"{amount:.2f}x" if measure == "var-ratio" else money(amount)


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def share(amount: float, whole: float | None, digits: int = 2, signed: bool = False) -> str:
    """An amount as a percentage of ``whole``; empty if that is about zero or negative."""
    if not whole or whole < 0 or abs(amount) > 100 * whole:
        return ""
    return f"{amount / whole:{'+' if signed else ''}z.{digits}%}"


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else "<0.001"


# Each backtest's name, and the question that a small p-value answers with no.
TESTS = {
    "kupiec": ("Kupiec", "Is VaR exceeded about as often as promised?"),
    "binomial": ("binomial", "Is it exceeded no more often than promised?"),
    "independence": ("independence", "Is an exceedance as likely after one as after none?"),
    "conditional_coverage": ("conditional coverage", "Are their number and spacing both right?"),
    "back_to_back": ("back to back", "Are exceedances on consecutive days rare enough?"),
    "duration": ("duration", "Are the waits between exceedances without memory?"),
    "dynamic_quantile": ("dynamic quantile", "Do exceedances come without warning?"),
    "acerbi_szekely": ("Acerbi-Szekely Z2", "Do losses past VaR add up to no more than ES allows?"),
    "mcneil_frey": ("McNeil-Frey", "Is the average loss past VaR no larger than ES?"),
    "du_escanciano": ("Du-Escanciano", "Do losses reach no further into the tail than forecast?"),
    "du_escanciano_conditional": ("Du-Escanciano, conditional", "Do deep losses come singly?"),
    "berkowitz": ("Berkowitz", "Is the whole forecast distribution right?"),
}
