"""The copula simulation: margins and a copula in, fully revalued scenarios out."""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.copulas import fit_copula
from models.copulas.protocol import Copula
from models.errors import FitError
from models.lookup import look_up, summed_look_up
from models.margins.margin import Margin, refit_margin
from models.margins.panel import UNREST, Margins
from models.ordering import ordered
from models.portfolio.holdings import Holdings
from models.portfolio.market import Market
from models.records import FitFailure
from models.risk.distribution import Sample
from models.spec import ModelSpec


@dataclass(frozen=True)
class Simulation:
    spec: ModelSpec
    margins: Margins | None = None
    states: Floats | None = None
    copula: Copula | None = None
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: Market, holdings: Holdings) -> "Simulation":
        each, failures = self._refit_margins(market)
        margins = Margins(market.symbols, each, np.empty(0))
        scores, states = margins.filter(market.returns[market.window(self.spec.window)])
        copula, failure = self._refit_copula(scores)
        margins = dataclasses.replace(margins, grid_scores=copula.grid_scores)
        failures += (FitFailure("copula", failure),) if failure else ()
        return Simulation(self.spec, margins, states, copula, failures)

    def rehearse(self, market: Market, holdings: Holdings) -> "Simulation":
        # Margins start from their last parameters; a copula is fitted afresh each time.
        margins, _ = self._refit_margins(market)
        return Simulation(self.spec, Margins(market.symbols, margins, np.empty(0)))

    def update(self, market: Market) -> "Simulation":
        if self.margins is None or self.states is None or self.copula is None:
            return self
        scores, states = self.margins.update(self.states, market.returns[-1])
        copula = self.copula.update(scores)
        return Simulation(self.spec, self.margins, states, copula, self.failures)

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and volatility of each instrument's next move."""
        assert self.margins is not None
        assert self.states is not None
        return self.margins.moments(self.states)

    def unrest_of(self, holdings: Holdings) -> float:
        """The instruments' unrest, weighted by the risk held in each."""
        assert self.states is not None
        weights = np.abs(holdings.exposures * self.moments[1])
        return float(weights @ self.states[:, UNREST] / (weights.sum() or 1.0))

    def scenarios(self, market: Market, holdings: Holdings) -> Floats:
        """(instruments, scenarios): equally likely moves to the next close."""
        moves, blocks = self._moves_and_draws(market, holdings)
        return np.hstack([look_up(moves, draws) for draws in blocks])

    def distribution(self, market: Market, holdings: Holdings) -> Sample:
        moves, blocks = self._moves_and_draws(market, holdings)
        if holdings.is_linear:
            gains = holdings.stakes[:, None] * moves
            pnl = [summed_look_up(gains, draws) for draws in blocks]
        else:
            pnl = [holdings.pnl(look_up(moves, draws)) for draws in blocks]
        return Sample(ordered(np.concatenate(pnl)))

    def _moves_and_draws(
        self, market: Market, holdings: Holdings
    ) -> tuple[Floats, Iterable[Floats]]:
        assert self.margins is not None
        assert self.copula is not None
        mean, volatility = self.moments
        # The way from a draw to a move is one rising function for each instrument, so it is
        # worked out on the grid and not for every scenario.
        moves = market.moves_of(mean[:, None] + volatility[:, None] * self.margins.tables)
        return moves, self.copula.sample(holdings.exposures * volatility)

    def _refit_margins(self, market: Market) -> tuple[tuple[Margin, ...], tuple[FitFailure, ...]]:
        window = market.returns[market.window(self.spec.window)]
        variances = market.guessed_variances(self.spec.window)
        last = (
            dict(zip(self.margins.symbols, self.margins.each, strict=True)) if self.margins else {}
        )
        margins, failures = [], []
        for i, symbol in enumerate(market.symbols):
            margin, failure = refit_margin(window[:, i], self.spec, last.get(symbol), variances[i])
            margins.append(margin)
            if failure:
                failures.append(FitFailure(symbol, failure))
        return tuple(margins), tuple(failures)

    def _refit_copula(self, scores: Floats) -> tuple[Copula, str | None]:
        try:
            return fit_copula(scores, self.spec), None
        except FitError as error:
            # Not the last good copula: a rehearsal has none, and must lead to the same numbers.
            stand_in = fit_copula(scores, dataclasses.replace(self.spec, copula="t"))
            return stand_in, f"{error}; a t copula stands in"
