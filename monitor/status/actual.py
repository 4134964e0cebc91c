"""What is shown of a portfolio's actual P&L."""

import datetime

from pydantic import BaseModel, Field

from models.backtest.results import Backtest, Verdict
from monitor.formatting import listed, money, percent


class ActualDay(BaseModel):
    date: datetime.date
    pnl: float


class ScoredActual(ActualDay):
    hypothetical_pnl: float
    exceeded: dict[float, bool] = Field(description="By level.")

    @property
    def highest_exceeded(self) -> float | None:
        return max((level for level, past in self.exceeded.items() if past), default=None)


class ActualWindow(BaseModel):
    """The last ``window`` scored days. Both kinds of P&L are tested on those that have both."""

    window: int
    days: int = Field(description="With actual P&L.")
    missing: int = Field(description="Without it.")
    rank_correlation: float | None = Field(description="Spearman's, with the hypothetical P&L.")
    backtests: list[Backtest] = Field(description="On actual P&L, by level.")
    hypothetical_exceedances: list[int] = Field(description="On the same days, by level.")


class ActualStatus(BaseModel):
    """Actual P&L against the leading model's forecasts."""

    last: ScoredActual | None = Field(description="The latest scored day that has it.")
    windows: list[ActualWindow]
    verdict: Verdict
    waiting: list[ActualDay] = Field(description="The latest of those after the last closed day.")
    unmatched: list[ActualDay] = Field(description="The latest of those on no scored day.")
    unmatched_days: int

    @property
    def notes(self) -> list[str]:
        """The figures that are stored and not tested, in words."""
        notes = []
        if self.waiting:
            notes.append(f"actual P&L waits for the close of {_days(self.waiting)}")
        if self.unmatched:
            count = f"{self.unmatched_days:,} in all; `tailwatch export pnl` lists them"
            days = _days(self.unmatched[:3])
            notes.append(f"actual P&L is untested where no day was forecast: {days}; {count}")
        return notes

    @property
    def headline(self) -> str:
        if not (last := self.last):
            return "no scored day has actual P&L yet"
        level = last.highest_exceeded
        return (
            f"actual P&L on {last.date}: {money(last.pnl, signed=True)}, "
            f"{f'past the {percent(level)} VaR' if level else 'within VaR'}; "
            f"hypothetical {money(last.hypothetical_pnl, signed=True)}"
        )

    @property
    def distinct_windows(self) -> list[ActualWindow]:
        """The windows, less those that only repeat a shorter one because the record is short."""
        return list({each.days + each.missing: each for each in self.windows}.values())


def _days(days: list[ActualDay]) -> str:
    return listed([f"{day.date} ({money(day.pnl, signed=True)})" for day in days], 3)
