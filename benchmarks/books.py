"""The portfolios, or books, that accuracy is measured on. Their weights are restored daily.

The model was chosen on the sets `books`, `hedged` and `checked`. The sets `fresh` and
`fresh-hedged` were fixed beforehand, and no one-day term was chosen on them.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.prices import read_table
from models.forecasting.timeline import Timeline
from models.market.prices import PriceTable
from models.market.screening import screen
from models.portfolio.book import Book, Portfolio

SETS = ("books", "hedged", "checked", "fresh", "fresh-hedged")
BOOKS = ("asia", "world", "europe", "stock-bond", "dow10", "nigeria", "currencies")
# The panel, how many instruments are drawn from it, and how many of those are short.
CHECKED = [("us256", n, s) for n, s in ((3, 0), (8, 0), (15, 0), (2, 1), (6, 3), (12, 6))]
CHECKED += [("frontier-dirty", 5, 0), ("eurostoxx-dirty", 6, 0)]
CHECKED += [("us256", 4, 4), ("us256", 1, 0), ("eurostoxx-dirty", 5, 5)]
FRESH = [("us256", n, s) for n in (4, 10, 30) for s in (0, n // 2, n // 4)]
FRESH += [("us256", 1, 0), ("us256", 5, 5), ("eurostoxx-dirty", 8, 4)]
HEDGED = {
    "hedged": [
        ("hedges", {"SPY": 1, "IVV": -1}),
        ("hedges", {"SPY": 1, "SH": 1}),
        ("hedges", {"RSP": 1, "SPY": -1}),
        ("hedges", {"HYG": 1, "JNK": -1}),
        ("hedges", {"XOM": 1, "CVX": -1}),
        ("hedges", {"SHY": -2, "IEF": 1, "TLT": -0.2}),
    ],
    "fresh-hedged": [
        ("hedges", {"IVV": -1, "SH": -1}),
        ("hedges", {"IEF": 1, "TLT": -0.45}),
        ("hedges", {"JNK": 1, "IVV": -0.35}),
        ("hedges", {"IVV": 1, "SPY": -1, "JNK": 0.2, "HYG": -0.2}),
        ("ecb-rates", {"USD": 1, "HKD": -1}),
        ("ecb-rates", {"CNY": 1, "USD": -1}),
        ("us256", {"AVB": 1, "EQR": -1}),
        ("us256", {"APA": 1, "DVN": -1}),
        ("us256", {"KIM": 1, "SPG": -0.5, "BXP": -0.5}),
    ],
}
# So many of us256's stocks, from its first or its last, against an index of them and a few more.
TRACKERS = {"hedged": (slice(8), slice(9)), "fresh-hedged": (slice(-16, None), slice(-20, None))}


def timeline_of(table: PriceTable, weights: Mapping[str, float]) -> Timeline:
    """Forecast from the day with 1,000 returns before it."""
    table = screen(table.select(list(weights)), ()).accepted
    start = table.dates[table.dates >= table.first_dates().max()][1001].item()
    return Timeline(Portfolio(Book(weights, 1.0)), table, start)


def equal_weights(symbols: list[str], shorts: int = 0) -> dict[str, float]:
    return {symbol: (-1 if i < shorts else 1) / len(symbols) for i, symbol in enumerate(symbols)}


def books(data: Path, which: str) -> Iterator[tuple[str, Timeline]]:
    if which == "books":
        for name in BOOKS:
            table = read_table(data / "books" / f"{name}.csv")
            yield name, timeline_of(table, equal_weights(list(table.symbols)))
    elif which in HEDGED:
        for panel, weights in HEDGED[which]:
            name = "".join(f"{'-' if x < 0 else '+'}{s}" for s, x in weights.items()).lstrip("+")
            yield name, timeline_of(read_table(data / "panels" / f"{panel}.csv"), weights)
        yield _tracker(read_table(data / "panels" / "us256.csv"), *TRACKERS[which])
    else:
        rng = np.random.default_rng(1 if which == "checked" else 2)
        for panel, size, shorts in CHECKED if which == "checked" else FRESH:
            table = read_table(data / "panels" / f"{panel}.csv")
            early = table.first_dates() <= table.dates[table.dates.size // 4]
            drawn = rng.choice(np.array(table.symbols)[early], size, replace=False).tolist()
            name = f"{panel.partition('-')[0]} {size}/{shorts}"
            yield name, timeline_of(table, equal_weights(drawn, shorts))


def _tracker(table: PriceTable, held: slice, listed: slice) -> tuple[str, Timeline]:
    """A basket less its benchmark, no two of whose prices move alike."""
    closes, symbols = table.closes[:, listed], list(table.symbols[held])
    index = np.cumprod(np.append(1, (closes[1:] / closes[:-1]).mean(axis=1)))[:, None]
    closes = np.hstack([table.closes[:, held], index])
    table = PriceTable(table.dates, (*symbols, "index"), closes, np.zeros(closes.shape, bool))
    return f"{len(symbols)} less index", timeline_of(table, equal_weights(symbols) | {"index": -1})
