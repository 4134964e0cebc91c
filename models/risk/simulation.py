"""The copula simulation: margins and a copula in, fully revalued scenarios out."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.copulas import fit_copula
from models.copulas.protocol import Copula
from models.errors import FitError
from models.lookup import look_up
from models.margins.margin import Margin, refit_margin
from models.portfolio.holdings import Holdings
from models.portfolio.market import Market
from models.records import FitFailure
from models.risk.distribution import Sample
from models.spec import ModelSpec


@dataclass(frozen=True)
class Margins:
    """Every instrument's margin, fixed between refits."""

    symbols: tuple[str, ...]
    each: tuple[Margin, ...]
    grid_scores: Floats

    @functools.cached_property
    def tables(self) -> Floats:
        """(instruments, grid): the residual for each value that the copula can draw."""
        return np.array([margin.residuals_at(self.grid_scores) for margin in self.each])


@dataclass(frozen=True)
class Simulation:
    spec: ModelSpec
    margins: Margins | None = None
    states: tuple[Floats, ...] = ()
    copula: Copula | None = None
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: Market, holdings: Holdings) -> "Simulation":
        margins, failures = self._refit_margins(market)
        window = market.returns[market.window(self.spec.window)]
        filtered = [margin.filter(window[:, i]) for i, margin in enumerate(margins)]
        scores = np.column_stack(
            [margin.normal_scores(z) for margin, (z, _) in zip(margins, filtered, strict=True)]
        )
        copula, failure = self._refit_copula(scores)
        return Simulation(
            self.spec,
            Margins(market.symbols, margins, copula.grid_scores),
            tuple(state for _, state in filtered),
            copula,
            (*failures, FitFailure("copula", failure)) if failure else failures,
        )

    def rehearse(self, market: Market, holdings: Holdings) -> "Simulation":
        # Margins start from their last parameters; a copula is fitted afresh each time.
        margins, _ = self._refit_margins(market)
        return Simulation(self.spec, Margins(market.symbols, margins, np.empty(0)))

    def update(self, market: Market) -> "Simulation":
        if self.margins is None or self.copula is None:
            return self
        scores, states = [], []
        for margin, state, value in zip(
            self.margins.each, self.states, market.returns[-1].tolist(), strict=True
        ):
            residual, state = margin.update(state, value)
            scores.append(margin.normal_scores(residual))
            states.append(state)
        copula = self.copula.update(np.array(scores))
        return Simulation(self.spec, self.margins, tuple(states), copula, self.failures)

    def scenarios(self, market: Market, holdings: Holdings) -> Floats:
        """(instruments, scenarios): equally likely moves to the next close."""
        assert self.margins is not None
        assert self.copula is not None
        mean, volatility = np.array(
            [margin.moments(s) for margin, s in zip(self.margins.each, self.states, strict=True)]
        ).T
        # The way from a draw to a move is one rising function for each instrument, so it is
        # worked out on the grid and not for every scenario.
        moves = market.moves_of(mean[:, None] + volatility[:, None] * self.margins.tables)
        return look_up(moves, self.copula.sample(holdings.exposures * volatility))

    def distribution(self, market: Market, holdings: Holdings) -> Sample:
        return Sample(np.sort(holdings.pnl(self.scenarios(market, holdings))))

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
