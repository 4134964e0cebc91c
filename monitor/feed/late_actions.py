"""Splits and dividends that are sent after a change of basis has already shown them."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from models.market.prices import Action
from monitor.feed.price_history import PriceHistory
from storage.basis_changes import BasisChange

# How far outside its download an ex-day may be dated. Dividends can come every month.
_SLACK = {"split": datetime.timedelta(days=30), "dividend": datetime.timedelta(days=5)}
_ROUNDING = 0.25  # of a dividend, as a ratio of rounded closes shows it


def counted_once(
    action: Action, history: PriceHistory, changes: Sequence[BasisChange]
) -> tuple[list[Action], list[str]]:
    """What to store for a sent action, and what to say if that is not the action itself.

    A split that was taken for a mere adjustment becomes one, at the date where the closes show it.
    """
    symbol, slack = action.symbol, _SLACK[action.kind]
    is_revision = any((a.date, a.kind) == (action.date, action.kind) for a in history.actions)
    for change in reversed(changes):
        if not change.date - slack <= action.date <= change.through + slack:
            continue
        split, rebase = history.amount(change.date, "split"), history.amount(change.date, "rebase")
        note = (
            f"{symbol}: the {action.kind} of {action.date} is the change of basis from "
            f"{change.date}, and counts once"
        )
        if action.kind == "dividend":
            row = max(int(np.searchsorted(history.dates, np.datetime64(change.date))) - 1, 0)
            shown = (1 - 1 / rebase) * history.closes[row] / split if history.dates.size else 0
            if not is_revision and 0 < action.amount <= shown * (1 + _ROUNDING):
                return [], [note]
        elif action.amount == split != 1:
            return [], [note]
        elif (
            abs(math.log(rest := split * rebase / action.amount)) < abs(math.log(action.amount)) / 2
        ):
            parts = [Action(symbol, change.date, "split", action.amount)]
            parts.append(Action(symbol, change.date, "rebase", rest))
            return parts, [f"{note}; earlier units are multiplied by {action.amount:.6g}"]
    return [action], []
