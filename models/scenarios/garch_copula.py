"""The GARCH-copula model: a GARCH margin for each risk factor, and a copula that joins them."""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from models.copulas import fit_copula
from models.copulas.full_mle import fit_jointly
from models.copulas.gaps import FEWEST_DAYS
from models.copulas.parametric import copula_of, family_of
from models.copulas.protocol import Copula
from models.errors import FitError, SpecError
from models.margins.margin import margin_of
from models.margins.panel import UNREST, Margins
from models.margins.shared import shared_margin
from models.market.history import MarketHistory
from models.market.listings import with_peers
from models.market.next_close import NextClose, Schedule
from models.numerics.arrays import Floats, Integers
from models.numerics.lookup import look_up, weighted_look_up
from models.records import FitFailure
from models.scenarios.components import Components
from models.scenarios.moves import Horizon, MoveBlock, Moves
from models.spec import ModelSpec


@dataclass(frozen=True)
class DrawnMoves:
    """A block of the copula's draws, and each factor's table that turns a draw into a move."""

    tables: Floats
    draws: Floats

    def __len__(self) -> int:
        return int(self.draws.shape[1])

    def of(self, factors: Integers) -> Floats:
        return look_up(self.tables, self.draws, factors)

    def weighted_sum(self, factors: Integers, weights: Floats) -> Floats:
        return weighted_look_up(self.tables, self.draws, factors, weights)


@dataclass(frozen=True)
class CopulaScenarios:
    """One day's simulated scenarios. They are drawn as they are needed, the same each time."""

    copula: Copula
    returns: Floats  # (components, grid): for each value that the copula can draw
    direction: Floats  # along which the draws are spread most evenly
    components: Components
    market: MarketHistory
    horizon: Horizon
    next_close: NextClose | None

    def blocks(self) -> Iterable[MoveBlock]:
        for draws in self.copula.sample(self.direction):
            yield self.moves(draws) if self.components.groups else DrawnMoves(self._tables, draws)

    def select(self, numbers: Integers | None = None) -> Moves:
        blocks = self.copula.sample(self.direction, numbers)
        return Moves(np.hstack([self.moves(draws).values for draws in blocks]), self.horizon)

    def moves(self, draws: Floats) -> Moves:
        """The factors' moves for any (components, scenarios) draws on the copula's scale."""
        if not self.components.groups:
            return Moves(look_up(self._tables, draws))
        components = look_up(self.returns, draws)
        return Moves(self.components.moves(components, self.market, self.next_close))

    @functools.cached_property
    def _tables(self) -> Floats:
        """Where each factor is its own component, a draw becomes a move in one look-up."""
        return self.market.moves_of(self.returns)


@dataclass(frozen=True)
class GarchCopula:
    """The model as fitted and updated up to one close. Each ``market`` given to it ends there."""

    spec: ModelSpec
    margins: Margins | None = None
    states: Floats | None = None
    copula: Copula | None = None
    failures: tuple[FitFailure, ...] = ()  # the parts that the last refit could not renew
    separate: Margins | None = None  # where ``margins`` come from a joint fit, which began at these
    components: Components = field(default_factory=Components)  # what the margins are fitted to

    def refit(
        self, market: MarketHistory, margins_only: bool = False, by_factor: bool = False
    ) -> "GarchCopula":
        """The model fitted to the latest window.

        ``margins_only`` is for a fit that will be replaced before any forecast is asked of it.
        Later refits start from its margins, but fit their copula afresh. ``by_factor`` gives
        every factor a margin of its own, so that a shock can set it.
        """
        days, with_twins = self.spec.window, self.spec.recipe > 1
        components = Components() if by_factor else Components.of(market, days, with_twins)
        window = components.split(market.returns[market.window(self.spec.window)])
        separate, failures = self._refit_margins(market, window, components)
        if margins_only:
            return GarchCopula(self.spec, separate, components=components)
        margins, (scores, states) = separate, separate.filter(window)
        scores = _with_new_listings(scores, market)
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
        return GarchCopula(self.spec, fitted, states, copula, failures, starts, components)

    def update(self, market: MarketHistory) -> "GarchCopula":
        """The model after the market's last day, with the same parameters."""
        if self.margins is None or self.states is None or self.copula is None:
            return self
        scores, states = self.margins.update(
            self.states, self.components.split(market.returns[-1:])[0]
        )
        return dataclasses.replace(self, states=states, copula=self.copula.update(scores))

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and volatility of each component's next move."""
        assert self.margins is not None
        assert self.states is not None
        return self.margins.moments(self.states)

    @property
    def volatilities(self) -> Floats:
        """Of each factor's next move, taking the components of one group as uncorrelated."""
        return self.components.volatilities(self.moments[1])

    def unrest(self, exposures: Floats, next_close: NextClose | None) -> float:
        """How much larger than usual recent residuals were, weighted by the risk in each factor."""
        assert self.states is not None
        weights = np.abs(self._risks(exposures, next_close))
        return float(weights @ self.states[:, UNREST] / (weights.sum() or 1.0))

    def scenarios(
        self, schedule: Schedule, next_close: NextClose | None, exposures: Floats
    ) -> CopulaScenarios:
        """Moves to the next close. ``exposures`` only say where sampling noise matters most."""
        assert self.copula is not None
        returns, direction = self._return_tables(next_close), self._risks(exposures, next_close)
        setting = self.components, schedule.market, Horizon(schedule), next_close
        return CopulaScenarios(self.copula, returns, direction, *setting)

    def window(self, market: MarketHistory) -> Floats:
        """(days, components): the returns that the margins are fitted to."""
        return self.components.split(market.returns[market.window(self.spec.window)])

    def _risks(self, exposures: Floats, next_close: NextClose | None) -> Floats:
        """The P&L per standard deviation of each component's next move."""
        risks = self.components.exposures(exposures) * self.moments[1]
        next_close = self.components.next_close(next_close)
        return risks * np.sqrt(next_close.chance * next_close.variance) if next_close else risks

    def _return_tables(self, next_close: NextClose | None) -> Floats:
        assert self.margins is not None
        (mean, volatility), residuals = self.moments, self.margins.tables
        if next_close := self.components.next_close(next_close):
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
        returns: Floats = volatility[:, None] * residuals
        returns += mean[:, None]
        return returns

    def scores(self, market: MarketHistory) -> Floats:
        """(days, factors): the window's normal scores."""
        assert self.margins is not None
        return self.margins.filter(self.window(market))[0]

    def with_copula(self, name: str, market: MarketHistory) -> "GarchCopula":
        """The same margins, in another copula."""
        assert self.margins is not None
        spec = self.spec.with_settings({"copula": name, "estimation": "ifm"})
        copula = fit_copula(self.scores(market), spec)
        margins = dataclasses.replace(self.margins, grid_scores=copula.grid_scores)
        return dataclasses.replace(self, spec=spec, margins=margins, copula=copula)

    def _refit_margins(
        self, market: MarketHistory, window: Floats, components: Components
    ) -> tuple[Margins, tuple[FitFailure, ...]]:
        variances = market.guessed_variances(self.spec.window)
        combined = [column for group in components.groups for column in group]
        variances[combined] = np.nanmean(window[:, combined] ** 2, axis=0) if combined else 0.0
        known = self.separate or self.margins
        names, each = (known.symbols, known.each) if known else ((), ())
        last = dict(zip(self.components.labels(names), each, strict=True))
        minor = {i for group in components.groups for i in group[1:]}  # which may well never move
        margins, failures = [], []
        for i, label in enumerate(components.labels(market.names)):
            start = last.get(label)
            margin, failure = shared_margin(window[:, i], self.spec, start, variances[i])
            margins.append(margin)
            if failure and i not in minor:
                failures.append(FitFailure(label, failure))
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


def _with_new_listings(scores: Floats, market: MarketHistory) -> Floats:
    """The window's scores, filled in for listings too new to have a dependence of their own."""
    if not (new := market.listed_within(FEWEST_DAYS)):
        return scores
    rows, filled = market.window(len(scores)), scores.copy()
    unlisted, volatilities = (
        np.isnan(market.moves[rows]),
        np.sqrt(market.guessed_variances(len(scores))),
    )
    peers = np.nan_to_num(scores) @ (volatilities * (market.are_prices & ~unlisted[0]))
    for i in new:
        guessed = with_peers(market.names[i], market.dates[rows], scores[:, i], peers, normal=True)
        filled[unlisted[:, i], i] = guessed[unlisted[:, i]]
    return filled
