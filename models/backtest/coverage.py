"""Coverage tests: whether VaR is exceeded as often as promised, and not on consecutive days.

``hits`` marks each day's exceedance, and ``p`` is 1 - level. Exact p-values come from evaluating
a statistic on every possible outcome.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from models.backtest.results import Finding, Untestable, Zone
from models.numerics.arrays import Flags, Floats

# The counts n00, n01, n10 and n11 of consecutive days, where 1 is an exceedance.
Transitions = tuple[int, int, int, int]

_KEPT = 2048
_TIE = 1e-9
_REACH = 9.0  # standard deviations; outcomes further out have no chance that a float can hold


def zone(hits: Flags, p: float) -> Zone:
    """The Basel (1996) traffic light: amber once P(so many or fewer) is 95%, red at 99.99%."""
    chance = special.bdtr(count := np.count_nonzero(hits), hits.size, p)
    return "green" if chance < 0.95 or not count else "amber" if chance < 0.9999 else "red"


def binomial(hits: Flags, p: float) -> Finding:
    """The one-sided binomial test: the chance of so many exceedances or more."""
    n, count = hits.size, int(np.count_nonzero(hits))
    z = (count - n * p) / math.sqrt(n * p * (1 - p))
    return Finding(z, float(special.ndtr(-z)), float(special.bdtrc(count - 1, n, p)))


def kupiec(hits: Flags, p: float) -> Finding:
    """Kupiec's (1995) likelihood ratio for the share of exceedances."""
    return _kupiec(int(np.count_nonzero(hits)), hits.size, p)


def independence(hits: Flags, p: float) -> Finding:
    """Christoffersen's (1998) likelihood ratio against a first-order Markov chain."""
    return _independence(_transitions(hits), p)


def conditional_coverage(hits: Flags, p: float) -> Finding:
    """Christoffersen's joint test: the sum of Kupiec's ratio and the independence ratio."""
    return _conditional_coverage(_transitions(hits), int(np.count_nonzero(hits)), p)


def back_to_back(hits: Flags, p: float) -> Finding:
    """A one-sided test of clustering: the chance of so many consecutive exceedances or more."""
    return _back_to_back(_transitions(hits)[3], hits.size, p)


# These depend on a few counts, which recur from day to day and from portfolio to portfolio.
@functools.lru_cache(maxsize=_KEPT)
def _kupiec(count: int, n: int, p: float) -> Finding:
    counts = np.arange(n + 1)
    ratios = _coverage_ratio(counts, n, p)
    chances = np.exp(_log_choose(n, counts) + counts * math.log(p) + (n - counts) * math.log1p(-p))
    return _finding(ratios[count], 1, ratios, chances)


@functools.lru_cache(maxsize=_KEPT)
def _independence(transitions: Transitions, p: float) -> Finding:
    observed = _independence_ratio(*np.array(transitions, dtype=float))
    null = _null(sum(transitions) + 1, p)
    return _finding(observed, 1, null.independence, null.chances)


@functools.lru_cache(maxsize=_KEPT)
def _conditional_coverage(transitions: Transitions, count: int, p: float) -> Finding:
    null = _null(n := sum(transitions) + 1, p)
    observed = _independence(transitions, p).statistic + _kupiec(count, n, p).statistic
    return _finding(observed, 2, null.independence + null.coverage, null.chances)


@functools.lru_cache(maxsize=_KEPT)
def _back_to_back(pairs: int, n: int, p: float) -> Finding:
    asymptotic, null = special.pdtrc(pairs - 1, (n - 1) * p * p) if pairs else 1.0, _null(n, p)
    exact = min(float(null.chances[null.pairs >= pairs].sum()), 1.0)
    return Finding(float(pairs), float(asymptotic), exact)


def _finding(observed: ArrayLike, degrees: int, possible: Floats, chances: Floats) -> Finding:
    statistic = float(np.asarray(observed))
    exact = min(float(chances[possible >= statistic - _TIE].sum()), 1.0)
    return Finding(statistic, float(special.chdtrc(degrees, statistic)), exact)


def _transitions(hits: Flags) -> Transitions:
    if hits.size < 2:
        raise Untestable("needs 2 days")
    count, pairs = int(np.count_nonzero(hits)), int(np.count_nonzero(hits[:-1] & hits[1:]))
    begun, ended = count - pairs - int(hits[0]), count - pairs - int(hits[-1])
    return hits.size - 1 - begun - ended - pairs, begun, ended, pairs


def _best_log_likelihood(misses: Floats, hits: Floats) -> Floats:
    total = misses + hits
    return np.asarray(special.entr(total) - special.entr(misses) - special.entr(hits))


def _coverage_ratio(count: ArrayLike, n: int, p: float) -> Floats:
    hits = np.asarray(count, dtype=float)
    promised = hits * math.log(p) + (n - hits) * math.log1p(-p)
    return np.asarray(np.maximum(2 * (_best_log_likelihood(n - hits, hits) - promised), 0.0))


def _independence_ratio(n00: Floats, n01: Floats, n10: Floats, n11: Floats) -> Floats:
    chain = _best_log_likelihood(n00, n01) + _best_log_likelihood(n10, n11)
    return np.maximum(2 * (chain - _best_log_likelihood(n00 + n10, n01 + n11)), 0.0)


def _log_choose(n: ArrayLike, k: ArrayLike) -> Floats:
    total, chosen = np.asarray(n, dtype=float), np.asarray(k, dtype=float)
    return np.asarray(-np.log(total + 1) - special.betaln(total - chosen + 1, chosen + 1))


@dataclass(frozen=True)
class _Null:
    chances: Floats
    coverage: Floats
    independence: Floats
    pairs: Floats


@functools.lru_cache(maxsize=32)
def _null(n: int, p: float) -> _Null:
    """Every table of transitions that a correct model can give, with its chance.

    k exceedances fall into r runs in C(k - 1, r - 1) ways, and so do the quiet days. Whether the
    first and the last day are exceedances settles the rest.
    """

    def likely(mean: float) -> Floats:
        reach = _REACH * math.sqrt(mean) + _REACH
        return np.arange(max(math.floor(mean - reach), 0), min(mean + reach, n + 1), dtype=float)

    def fits(days: Floats, runs: Floats) -> Flags:
        return np.where(days == 0, runs == 0, (runs >= 1) & (runs <= days))

    def log_ways(days: Floats, runs: Floats) -> Floats:
        return _log_choose(np.maximum(days - 1, 0), np.maximum(runs - 1, 0))

    grid = np.array(np.meshgrid(likely(n * p), likely(n * p * p), [0, 1], [0, 1])).reshape(4, -1)
    k, pairs, first, last = grid
    possible = fits(k, k - pairs) & fits(n - k, k - pairs + 1 - first - last)
    k, pairs, first, last = grid[:, possible]
    runs, quiet_runs = k - pairs, k - pairs + 1 - first - last
    ways = log_ways(k, runs) + log_ways(n - k, quiet_runs)
    return _Null(
        np.exp(ways + k * math.log(p) + (n - k) * math.log1p(-p)),
        _coverage_ratio(k, n, p),
        _independence_ratio(n - k - quiet_runs, runs - first, runs - last, pairs),
        pairs,
    )
