"""The use of limits as rows of text, for the terminal and the dashboard alike."""

from collections.abc import Sequence

from models.analysis.answers import Fit, LimitUse, TrialLimit
from monitor.formatting import counted, limit_amount, money

HEADERS = ["portfolio", "limit", "terms", "figure", "max", "use", "state"]
TRIAL_HEADERS = ["portfolio", "limit", "figure", "max", "use before", "after", "state"]


def limit_rows(uses: Sequence[LimitUse]) -> list[list[str]]:
    return [[u.portfolio, u.limit, u.terms, *_amounts(u), _share(u.use), u.state] for u in uses]


def trial_rows(uses: Sequence[TrialLimit]) -> list[list[str]]:
    return [
        [u.portfolio, u.limit, *_amounts(u), _share(u.use_before), _share(u.use), u.state]
        for u in uses
    ]


def remarks(use: LimitUse) -> list[str]:
    """What else is to be said of a limit: its breach, why it is unknown, how it was measured."""
    found = [use.reason, use.note]
    if use.all_open_use is not None:
        found.append(f"markets are shut, and with all open its use would be {use.all_open_use:.1%}")
    if use.breach and use.days_open:
        found.insert(0, f"breach {use.breach}, open {counted(use.days_open, 'business day')}")
    return [text for text in found if text]


def remark_lines(uses: Sequence[LimitUse]) -> list[str]:
    return [f"{u.portfolio}, {u.limit}: {'; '.join(said)}" for u in uses if (said := remarks(u))]


def described_fit(fit: Fit, uses: Sequence[LimitUse]) -> str:
    """Which sizes of a trade fit the limits, as a sentence or two."""
    unknown = " The unknown limits are left out." * any(use.state == "unknown" for use in uses)
    if fit.smallest is None:
        return f"No size of this trade brings the book within its limits.{unknown}"
    least = f"It takes {fit.smallest:.4g} times this trade to get within the limits. "
    least *= bool(fit.smallest)
    if fit.largest is None:
        return f"{least}No limit bounds its size.{unknown}"
    sizes = (f"{s} {t.units:+,.6g} ({money(t.amount, signed=True)})" for s, t in fit.trades.items())
    return (
        f"{least}The largest size that fits is {fit.largest:.4g} times this trade: "
        f"{', '.join(sizes)}. It is bound by {fit.bound_by}.{unknown}"
    )


def _amounts(use: LimitUse) -> list[str]:
    return [limit_amount(amount, use.measure) for amount in (use.figure, use.max)]


def _share(use: float | None) -> str:
    return "" if use is None else f"{use:z.1%}"
