"""A stress test by shock: some risk factors get given moves, and the copula moves the rest."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from models.analysis.answers import Shock
from models.copulas.elliptical import Elliptical
from models.copulas.gaps import whole_days
from models.copulas.vine import Vine, select_vine
from models.errors import SpecError
from models.forecasting.state import State
from models.forecasting.timeline import Day
from models.margins.innovations import SCORES
from models.numerics.arrays import Floats
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.moves import Horizon, Moves
from models.spec import BUILT_IN_MODELS
from models.valuation.revalue import revalue

_VINE_DRAWS = 4096
_LOPSIDED = 0.1  # a gap from mean to median, as a share of the 90% range, that spoils the mean


def shock(
    state: State, day: Day, given: Mapping[str, float], shifts: Mapping[str, float] | None = None
) -> Shock:
    """The P&L under ``given`` moves: simple returns, or changes where returns are differences.

    ``shifts`` move flat curves, which are no risk factors, in percent. No time passes.
    """
    market, holdings, notes = day.market, day.holdings, list[str]()
    at_once = Horizon(shifts=shifts or {})
    model = _conditional_model(state, day, notes)
    assert model.margins is not None
    rare = []
    columns, (mean, volatility) = sorted(map(market.names.index, given)), model.moments
    direct, scores = np.zeros((len(market.names), 1)), []
    per_unit = np.where(market.difference, market.slopes, 1.0)
    for i in columns:
        direct[i] = move = given[symbol := market.names[i]] / per_unit[i]
        if move <= -1 and not market.difference[i]:
            raise SpecError(f"{symbol} can't fall by {-move:.0%}; write a fall of a tenth as -10%")
        z = ((move if market.difference[i] else math.log1p(move)) - mean[i]) / volatility[i]
        scores.append(float(model.margins.each[i].normal_scores(z)))
        if abs(scores[-1]) >= SCORES[-1]:
            rare.append(symbol)
    if rare:
        whose = f"{rare[0]}'s move is" if len(rare) == 1 else f"the moves of {', '.join(rare)} are"
        notes.append(
            f"{whose} rarer than one day in three million, so the others move only as they would "
            "on such a day, which may understate the loss"
        )
    if not columns:
        moves = direct
    else:
        if isinstance(model.copula, Elliptical):
            draws = model.copula.sample_given(columns, np.array(scores))
        else:
            draws = _vine_draws(model, day, columns, np.array(scores), notes)
        moves = model.scenarios(day.schedule, None, holdings.exposures).moves(draws).values
        moves[columns] = direct[columns]
    names, parts = holdings.names, revalue(holdings, Moves(moves, at_once), by_position=True)
    low, high = np.quantile(pnl := parts.sum(axis=0), [0.05, 0.95]).tolist()
    lopsided = abs(pnl.mean() - np.median(pnl)) > _LOPSIDED * (high - low) > 0
    if len(columns) < len(moves) and (lopsided or (rare and market.has_curves_or_volatilities)):
        notes.append("a few extreme scenarios would set the mean, so the rest make median moves")
        moves = np.median(moves, axis=1, keepdims=True)
        parts = revalue(holdings, Moves(moves, at_once), by_position=True)
    return Shock(
        float(parts.sum(axis=0).mean()),
        low,
        high,
        float(revalue(holdings, Moves(direct, at_once))[0]),
        dict(zip(market.names, (per_unit * moves.mean(axis=1)).tolist(), strict=True))
        | dict(given)
        | dict(at_once.shifts),
        dict(sorted(zip(names, parts.mean(axis=1).tolist(), strict=True), key=lambda p: p[1])),
        [s for s, difference in zip(market.names, market.difference, strict=True) if difference]
        + list(at_once.shifts),
        notes,
        [factor.name for factor in market.factors if factor.is_rate] + list(at_once.shifts),
    )


def _conditional_model(state: State, day: Day, notes: list[str]) -> GarchCopula:
    model = state.model
    if isinstance(model, GarchCopula) and model.components.groups:
        model = model.refit(day.market, by_factor=True)
    if isinstance(model, GarchCopula) and isinstance(model.copula, Elliptical | Vine):
        return model
    notes.append("this model can't be sampled conditionally, so a t copula moves the rest")
    if not isinstance(model, GarchCopula):
        return GarchCopula(BUILT_IN_MODELS["t-copula"]).refit(day.market, by_factor=True)
    return model.with_copula("t", day.market)


def _vine_draws(
    model: GarchCopula, day: Day, columns: list[int], scores: Floats, notes: list[str]
) -> Floats:
    assert isinstance(model.copula, Vine)
    if len(columns) == len(day.market.names):
        return scores[:, None].copy()
    given = np.asfortranarray(np.tile(special.ndtr(scores), (_VINE_DRAWS, 1)))
    numbers = [i + 1 for i in columns]
    try:
        uniform = model.copula.model.sample_conditional(
            given, True, seeds=[1], conditioning_set=numbers
        )
    except (RuntimeError, ValueError):
        notes.append("the vine doesn't begin at these instruments, so one that does was fitted")
        spec = dataclasses.replace(model.spec, trees=max(model.spec.trees, len(columns) + 3))
        vine = select_vine(whole_days(model.scores(day.market)), spec, tuple(columns))
        uniform = vine.sample_conditional(given, True, seeds=[1], conditioning_set=numbers)
    return np.ascontiguousarray(special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12)).T)
