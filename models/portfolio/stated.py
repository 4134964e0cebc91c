"""What a statement or a setting says that a position is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StatedValue:
    """What a statement says that a position is worth. Without a currency, in the portfolio's.

    ``left_out`` says why the position is not among the book's amounts, if it isn't.
    """

    value: float | None
    currency: str | None = None
    left_out: str | None = None
