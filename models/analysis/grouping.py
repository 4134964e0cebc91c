"""Ways to split a book's P&L into named parts that add up to it in every scenario.

Euler contributions are weighted sums over scenarios, so those of such parts add up too.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from models.errors import SpecError
from models.forecasting.timeline import Day
from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.share import Share
from models.numerics.arrays import Floats
from models.portfolio.book import Portfolio
from models.scenarios.moves import Moves, Scenarios
from models.valuation.holdings import Holdings
from models.valuation.revalue import revalue, revalue_each

UNTAGGED = "untagged"
_TYPES = {Share: "share", Option: "option", Bond: "bond", Future: "future", FxForward: "fx-forward"}


class Grouping(Protocol):
    """Arrays have a row for each of ``names``. It ``is_telling`` if it says more than the total."""

    names: list[str]
    is_telling: bool
    largest_losses: Floats

    def parts(self, scenarios: Scenarios) -> Floats:
        """Each group's part of the P&L in each scenario."""

    def alone(self, scenarios: Scenarios) -> Floats:
        """The P&L in each scenario if there were no other group."""


class ByLabel:
    """Positions with the same label, given one for each of ``holdings.names``."""

    def __init__(
        self, holdings: Holdings, labels: Sequence[str], is_telling: bool | None = None
    ) -> None:
        numbers = {label: i for i, label in enumerate(dict.fromkeys(labels))}
        self._holdings, self._groups = holdings, np.array([numbers[x] for x in labels], np.int64)
        self.labels, self.names = labels, list(numbers)
        self.is_telling = len(numbers) > 1 if is_telling is None else is_telling
        self.largest_losses = self._summed(holdings.largest_losses)

    def parts(self, scenarios: Scenarios) -> Floats:
        return self._summed(revalue(self._holdings, scenarios, by_position=True))

    def alone(self, scenarios: Scenarios) -> Floats:
        return self.parts(scenarios)

    def _summed(self, by_position: Floats) -> Floats:
        if len(self.names) == len(by_position):
            return by_position
        sums = np.zeros((len(self.names), *by_position.shape[1:]))
        np.add.at(sums, self._groups, by_position)
        return sums


class ByMember:
    """The portfolios that a parent holds. A position may be in several."""

    def __init__(self, holdings: Holdings) -> None:
        self.names, self._members = list(holdings.members), holdings.members.values()
        self.is_telling = True
        self.largest_losses = np.array([each.largest_losses.sum() for each in self._members])

    def parts(self, scenarios: Scenarios) -> Floats:
        return revalue_each(list(self._members), scenarios)

    def alone(self, scenarios: Scenarios) -> Floats:
        return self.parts(scenarios)


class ByFactorKind:
    """Kinds of risk factor, and "time": the decay and carry that come if nothing moves.

    A kind's part is its Shapley value: what its moves add to the P&L, averaged over every order
    in which the kinds could be set moving. So what two kinds cause together is shared equally.
    """

    def __init__(self, day: Day) -> None:
        self._holdings, of_factors = day.holdings, [factor.kind for factor in day.market.factors]
        kinds = sorted(set(of_factors))
        self._members = np.array([[own == kind for own in of_factors] for kind in kinds])
        self.names, self.is_telling = [*kinds, "time"], len(kinds) > 1
        self.largest_losses = np.full(len(self.names), day.holdings.largest_losses.sum())

    def parts(self, scenarios: Scenarios) -> Floats:
        moves, count = scenarios.select(), len(self._members)
        sets = (s for n in range(count + 1) for s in itertools.combinations(range(count), n))
        pnl = {frozenset(moving): self._pnl(moves, moving) for moving in sets}
        parts = np.zeros((count, len(moves)))
        for others, kind in itertools.product(pnl, range(count)):
            if kind not in others:
                chance = 1 / (count * math.comb(count - 1, len(others)))
                parts[kind] += chance * (pnl[others | {kind}] - pnl[others])
        return np.vstack([parts, pnl[frozenset()]])

    def alone(self, scenarios: Scenarios) -> Floats:
        moves = scenarios.select()
        time = self._pnl(moves, ())
        return np.vstack([*(self._pnl(moves, [i]) - time for i in range(len(self._members))), time])

    def _pnl(self, moves: Moves, moving: Sequence[int]) -> Floats:
        kept = np.asarray(self._members[list(moving)].any(axis=0))
        return revalue(self._holdings, Moves(moves.values * kept[:, None], moves.horizon))


def _by_type(portfolio: Portfolio, day: Day) -> Grouping:
    terms, holdings = portfolio.references(portfolio.book_on(day.date)).instrument, day.holdings
    types = [_TYPES[type(terms(symbol))] for symbol in holdings.held]
    return ByLabel(holdings, types + ["cash"] * (len(holdings.names) - len(types)))


def _by_tag(key: str, portfolio: Portfolio, day: Day) -> Grouping:
    terms, holdings = portfolio.references(portfolio.book_on(day.date)).instrument, day.holdings

    def label(symbol: str) -> str:
        if own := portfolio.tags.get(symbol, {}).get(key):
            return own
        return label(x.underlying) if isinstance(x := terms(symbol), Option) else UNTAGGED

    labels = [*map(label, holdings.held), *[UNTAGGED] * (len(holdings.names) - holdings.units.size)]
    return ByLabel(holdings, labels, is_telling=any(each != UNTAGGED for each in labels))


_GROUPINGS: dict[str, Callable[[Portfolio, Day], Grouping]] = {
    "position": lambda _, day: ByLabel(day.holdings, day.holdings.names),
    "type": _by_type,
    "factor": lambda _, day: ByFactorKind(day),
}


def keys_of(portfolio: Portfolio, day: Day) -> list[str]:
    """What its risk can be split by: positions, any members, each tag, types and factors."""
    position, *others = _GROUPINGS
    tags = sorted({key for own in portfolio.tags.values() for key in own})
    return [position, *["member"] * bool(day.holdings.members), *tags, *others]


def grouping(key: str, portfolio: Portfolio, day: Day) -> Grouping:
    """The grouping that ``key`` names. Raises ``SpecError``."""
    if key not in (keys := keys_of(portfolio, day)):
        raise SpecError(f'risk can\'t be split by "{key}"; choose from {", ".join(keys)}')
    if key == "member":
        return ByMember(day.holdings)
    return _GROUPINGS[key](portfolio, day) if key in _GROUPINGS else _by_tag(key, portfolio, day)
