"""The copula simulation: margins and a copula in, fully revalued scenarios out."""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from models.copulas import fit_copula
from models.copulas.full_mle import fit_jointly
from models.copulas.parametric import copula_of, family_of
from models.copulas.protocol import Copula
from models.errors import FitError, SpecError
from models.margins.margin import margin_of, refit_margin
from models.margins.panel import UNREST, Margins
from models.market.history import MarketHistory
from models.numerics.arrays import Floats, Integers
from models.numerics.lookup import look_up, summed_look_up
from models.numerics.sorting import ordered
from models.portfolio.holdings import Holdings
from models.records import FitFailure
from models.risk.distribution import Sample
from models.spec import ModelSpec


@dataclass(frozen=True)
class GarchCopula:
    spec: ModelSpec
    margins: Margins | None = None
    states: Floats | None = None
    copula: Copula | None = None
    failures: tuple[FitFailure, ...] = ()
    separate: Margins | None = None  # where ``margins`` come from a joint fit, which began at these

    def refit(self, market: MarketHistory, holdings: Holdings) -> "GarchCopula":
        separate, failures = self._refit_margins(market)
        window = market.returns[market.window(self.spec.window)]
        margins, (scores, states) = separate, separate.filter(window)
        try:
            if self.spec.estimation == "full" and len(market.symbols) > 1:
                margins, copula = self._refit_jointly(window, separate)
                states = margins.filter(window)[1]
            else:
                copula = fit_copula(scores, self.spec)
        except (FitError, SpecError) as error:
            # Not the last good copula: a rehearsal has none, and must lead to the same numbers.
            stand_in = self.spec.with_settings({"copula": "t", "estimation": "ifm"})
            copula = fit_copula(scores, stand_in)
            failures += (FitFailure("copula", f"{error}; a t copula stands in"),)
        fitted = dataclasses.replace(margins, grid_scores=copula.grid_scores)
        starts = None if margins is separate else separate
        return GarchCopula(self.spec, fitted, states, copula, failures, starts)

    def rehearse(self, market: MarketHistory, holdings: Holdings) -> "GarchCopula":
        # Margins start from their last parameters; a copula is fitted afresh each time.
        return GarchCopula(self.spec, self._refit_margins(market)[0])

    def update(self, market: MarketHistory) -> "GarchCopula":
        if self.margins is None or self.states is None or self.copula is None:
            return self
        scores, states = self.margins.update(self.states, market.returns[-1])
        copula = self.copula.update(scores)
        return GarchCopula(self.spec, self.margins, states, copula, self.failures, self.separate)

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

    def scenarios(
        self, market: MarketHistory, holdings: Holdings, only: Integers | None = None
    ) -> Floats:
        """(instruments, scenarios): equally likely moves to the next close, or ``only`` those."""
        moves, blocks = self.move_tables(market), self.draws(holdings, only)
        return np.hstack([look_up(moves, draws) for draws in blocks])

    def pnl(self, market: MarketHistory, holdings: Holdings) -> Floats:
        """In each scenario. The first book's is kept: it is the forecast's, and is asked again."""
        if (kept := self._kept.get(holdings.key)) is not None:
            return kept
        moves, blocks = self.move_tables(market), self.draws(holdings)
        if holdings.is_linear:
            gains = holdings.stakes[:, None] * moves
            pnl = np.concatenate([summed_look_up(gains, draws) for draws in blocks])
        else:
            pnl = np.concatenate([holdings.pnl(look_up(moves, draws)) for draws in blocks])
        if not self._kept:
            self._kept[holdings.key] = pnl
        return pnl

    def distribution(self, market: MarketHistory, holdings: Holdings) -> Sample:
        return Sample(ordered(self.pnl(market, holdings)))

    def draws(self, holdings: Holdings, only: Integers | None = None) -> Iterable[Floats]:
        assert self.copula is not None
        return self.copula.sample(holdings.exposures * self.moments[1], only)

    def move_tables(self, market: MarketHistory) -> Floats:
        """A draw becomes a move by one rising function, so that is worked out on a grid."""
        assert self.margins is not None
        mean, volatility = self.moments
        return market.moves_of(mean[:, None] + volatility[:, None] * self.margins.tables)

    def scores(self, market: MarketHistory) -> Floats:
        """(days, instruments): the window's normal scores."""
        assert self.margins is not None
        return self.margins.filter(market.returns[market.window(self.spec.window)])[0]

    def with_copula(self, name: str, market: MarketHistory) -> "GarchCopula":
        """The same margins, in another copula."""
        assert self.margins is not None
        spec = self.spec.with_settings({"copula": name, "estimation": "ifm"})
        copula = fit_copula(self.scores(market), spec)
        margins = dataclasses.replace(self.margins, grid_scores=copula.grid_scores)
        return dataclasses.replace(self, spec=spec, margins=margins, copula=copula)

    @functools.cached_property
    def _kept(self) -> dict[bytes, Floats]:
        return {}

    def _refit_margins(self, market: MarketHistory) -> tuple[Margins, tuple[FitFailure, ...]]:
        window = market.returns[market.window(self.spec.window)]
        variances = market.guessed_variances(self.spec.window)
        known = self.separate or self.margins
        last = dict(zip(known.symbols, known.each, strict=True)) if known else {}
        margins, failures = [], []
        for i, symbol in enumerate(market.symbols):
            margin, failure = refit_margin(window[:, i], self.spec, last.get(symbol), variances[i])
            margins.append(margin)
            if failure:
                failures.append(FitFailure(symbol, failure))
        return Margins(market.symbols, tuple(margins), np.empty(0)), tuple(failures)

    def _refit_jointly(self, window: Floats, separate: Margins) -> tuple[Margins, Copula]:
        self.spec.check_size(window.shape[1])
        family = family_of(self.spec, window.shape[1])
        fit = fit_jointly(window, separate.each, family)
        each = tuple(
            margin_of(returns, self.spec, margin.form, theta)
            for returns, margin, theta in zip(window.T, separate.each, fit.margins, strict=True)
        )
        return dataclasses.replace(separate, each=each), copula_of(family, fit.copula, self.spec)
