"""The GARCH-copula model: a GARCH margin for each risk factor, and a copula that joins them."""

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
from models.market.next_close import NextClose, Schedule
from models.numerics.arrays import Floats, Integers
from models.numerics.lookup import look_up, weighted_look_up
from models.records import FitFailure
from models.scenarios.moves import MoveBlock, Moves
from models.spec import ModelSpec


@dataclass(frozen=True)
class DrawnMoves:
    """A block of the copula's draws, and each factor's table that turns a draw into a move."""

    tables: Floats
    draws: Floats

    def __len__(self) -> int:
        return int(self.draws.shape[1])

    def of(self, factors: Integers) -> Floats:
        return look_up(self.tables[factors], self.draws[factors])

    def weighted_sum(self, factors: Integers, weights: Floats) -> Floats:
        return weighted_look_up(self.tables, self.draws, factors, weights)


@dataclass(frozen=True)
class CopulaScenarios:
    """One day's simulated scenarios. They are drawn as they are needed, the same each time."""

    copula: Copula
    tables: Floats
    direction: Floats  # along which the draws are spread most evenly

    def blocks(self) -> Iterable[MoveBlock]:
        return (DrawnMoves(self.tables, draws) for draws in self.copula.sample(self.direction))

    def select(self, numbers: Integers | None = None) -> Moves:
        blocks = self.copula.sample(self.direction, numbers)
        return Moves(np.hstack([look_up(self.tables, draws) for draws in blocks]))


@dataclass(frozen=True)
class GarchCopula:
    """The model as fitted and updated up to one close. Each ``market`` given to it ends there."""

    spec: ModelSpec
    margins: Margins | None = None
    states: Floats | None = None
    copula: Copula | None = None
    failures: tuple[FitFailure, ...] = ()  # the parts that the last refit could not renew
    separate: Margins | None = None  # where ``margins`` come from a joint fit, which began at these

    def refit(self, market: MarketHistory, margins_only: bool = False) -> "GarchCopula":
        """The model fitted to the latest window.

        ``margins_only`` is for a fit that will be replaced before any forecast is asked of it.
        Later refits start from its margins, but fit their copula afresh.
        """
        separate, failures = self._refit_margins(market)
        if margins_only:
            return GarchCopula(self.spec, separate)
        window = market.returns[market.window(self.spec.window)]
        margins, (scores, states) = separate, separate.filter(window)
        try:
            if self.spec.estimation == "full" and len(market.names) > 1:
                margins, copula = self._refit_jointly(window, separate)
                states = margins.filter(window)[1]
            else:
                copula = fit_copula(scores, self.spec)
        except (FitError, SpecError) as error:
            # Not the last good copula: a fit of the margins alone has none, yet must agree.
            stand_in = self.spec.with_settings({"copula": "t", "estimation": "ifm"})
            copula = fit_copula(scores, stand_in)
            failures += (FitFailure("copula", f"{error}; a t copula stands in"),)
        fitted = dataclasses.replace(margins, grid_scores=copula.grid_scores)
        starts = None if margins is separate else separate
        return GarchCopula(self.spec, fitted, states, copula, failures, starts)

    def update(self, market: MarketHistory) -> "GarchCopula":
        """The model after the market's last day, with the same parameters."""
        if self.margins is None or self.states is None or self.copula is None:
            return self
        scores, states = self.margins.update(self.states, market.returns[-1])
        copula = self.copula.update(scores)
        return GarchCopula(self.spec, self.margins, states, copula, self.failures, self.separate)

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and volatility of each factor's next move."""
        assert self.margins is not None
        assert self.states is not None
        return self.margins.moments(self.states)

    def unrest(self, exposures: Floats, next_close: NextClose | None) -> float:
        """How much larger than usual recent residuals were, weighted by the risk in each factor."""
        assert self.states is not None
        weights = np.abs(_moving(exposures, next_close) * self.moments[1])
        return float(weights @ self.states[:, UNREST] / (weights.sum() or 1.0))

    def scenarios(
        self, schedule: Schedule, next_close: NextClose | None, exposures: Floats
    ) -> CopulaScenarios:
        """Moves to the next close. ``exposures`` only say where sampling noise matters most."""
        assert self.copula is not None
        direction = _moving(exposures, next_close) * self.moments[1]
        return CopulaScenarios(
            self.copula, self.move_tables(schedule.market, next_close), direction
        )

    def move_tables(self, market: MarketHistory, next_close: NextClose | None = None) -> Floats:
        """(factors, grid): each factor's move for each value that the copula can draw."""
        assert self.margins is not None
        (mean, volatility), residuals = self.moments, self.margins.tables
        if next_close:
            residuals, chance = residuals.copy(), next_close.chance
            mean, volatility = (
                mean * chance,
                volatility * np.sqrt(next_close.variance) * (chance > 0),
            )
            for i in np.flatnonzero((chance > 0) & ((chance < 1) | next_close.timetabled)):
                margin = self.margins.each[i]
                moves = chance[i] * (1.0 if next_close.timetabled[i] else 1 - margin.unchanged)
                margin = dataclasses.replace(margin, unchanged=1 - moves)
                residuals[i] = margin.residuals_at(self.margins.grid_scores)
        return market.moves_of(mean[:, None] + volatility[:, None] * residuals)

    def scores(self, market: MarketHistory) -> Floats:
        """(days, factors): the window's normal scores."""
        assert self.margins is not None
        return self.margins.filter(market.returns[market.window(self.spec.window)])[0]

    def with_copula(self, name: str, market: MarketHistory) -> "GarchCopula":
        """The same margins, in another copula."""
        assert self.margins is not None
        spec = self.spec.with_settings({"copula": name, "estimation": "ifm"})
        copula = fit_copula(self.scores(market), spec)
        margins = dataclasses.replace(self.margins, grid_scores=copula.grid_scores)
        return dataclasses.replace(self, spec=spec, margins=margins, copula=copula)

    def _refit_margins(self, market: MarketHistory) -> tuple[Margins, tuple[FitFailure, ...]]:
        window = market.returns[market.window(self.spec.window)]
        variances = market.guessed_variances(self.spec.window)
        known = self.separate or self.margins
        last = dict(zip(known.symbols, known.each, strict=True)) if known else {}
        margins, failures = [], []
        for i, symbol in enumerate(market.names):
            margin, failure = refit_margin(window[:, i], self.spec, last.get(symbol), variances[i])
            margins.append(margin)
            if failure:
                failures.append(FitFailure(symbol, failure))
        return Margins(market.names, tuple(margins), np.empty(0)), tuple(failures)

    def _refit_jointly(self, window: Floats, separate: Margins) -> tuple[Margins, Copula]:
        self.spec.check_size(window.shape[1])
        family = family_of(self.spec, window.shape[1])
        fit = fit_jointly(window, separate.each, family)
        each = tuple(
            margin_of(returns, self.spec, margin.form, theta)
            for returns, margin, theta in zip(window.T, separate.each, fit.margins, strict=True)
        )
        return dataclasses.replace(separate, each=each), copula_of(family, fit.copula, self.spec)


def _moving(exposures: Floats, next_close: NextClose | None) -> Floats:
    """Exposures, each scaled by how much its factor can move, against an ordinary day."""
    return exposures * np.sqrt(next_close.chance * next_close.variance) if next_close else exposures
