"""All backtests of one series of forecasts, and one verdict on them."""

from collections.abc import Callable, Sequence

import numpy as np

from models.backtest import coverage, density, losses, shortfall, timing
from models.backtest.results import Backtest, Finding, Untestable, Verdict
from models.numerics.arrays import Flags, Floats

SIZE = 0.05
FEWEST_DAYS_TO_PASS = 100
# Only tests that a cautious model can't fail, each for another way of understating risk.
_VERDICT_TESTS = {
    "binomial": "is exceeded too often",
    "back_to_back": "is exceeded twice in a row too often",
    "acerbi_szekely": "leaves losses beyond it that add up to more than its ES allows",
}


def at_risk(pnl: Floats, var: Floats) -> Flags:
    """The days that test a forecast. A price that never moves leaves a VaR of about 1e-150."""
    return np.asarray((pnl != 0) | (np.abs(var) > 1e-100))


def backtest(
    pnl: Floats, var: Floats, level: float, es: Floats | None = None, pit: Floats | None = None
) -> Backtest:
    """Run every test on consecutive days. VaR and ES are positive; ``pnl < -var`` exceeds.

    A day with no risk and no P&L, as when every market was shut, is left out: it couldn't fail.
    """
    if not (tested := at_risk(pnl, var)).all():
        pnl, var = pnl[tested], var[tested]
        es, pit = (None if x is None else x[tested] for x in (es, pit))
    hits, p = pnl < -var, round(1 - level, 12)

    def given(series: Floats | None, name: str) -> Floats:
        if series is None:
            raise Untestable(f"needs each day's {name}")
        return series

    tests: dict[str, Callable[[], Finding]] = {
        "kupiec": lambda: coverage.kupiec(hits, p),
        "binomial": lambda: coverage.binomial(hits, p),
        "independence": lambda: coverage.independence(hits, p),
        "conditional_coverage": lambda: coverage.conditional_coverage(hits, p),
        "back_to_back": lambda: coverage.back_to_back(hits, p),
        "duration": lambda: timing.duration(hits, p),
        "dynamic_quantile": lambda: timing.dynamic_quantile(hits, p, var),
        "acerbi_szekely": lambda: shortfall.acerbi_szekely(pnl, var, given(es, "ES"), p),
        "mcneil_frey": lambda: shortfall.mcneil_frey(pnl, var, given(es, "ES")),
        "du_escanciano": lambda: shortfall.du_escanciano(given(pit, "PIT"), p),
        "du_escanciano_conditional": lambda: shortfall.du_escanciano_conditional(
            given(pit, "PIT"), p
        ),
        "berkowitz": lambda: density.berkowitz(given(pit, "PIT")),
    }
    if not pnl.size:
        return Backtest(level, 0, 0, None, {}, dict.fromkeys(tests, "no day is scored yet"), {})
    findings, skipped = {}, {}
    for name, test in tests.items():
        try:
            findings[name] = test()
        except Untestable as lack:
            skipped[name] = str(lack)
    means = {"pinball": float(losses.pinball(pnl, var, p).mean())}
    if es is not None and (es > 0).all():
        means["fz0"] = float(losses.fz0(pnl, var, es, p).mean())
    zone = coverage.zone(hits, p)
    return Backtest(level, pnl.size, int(hits.sum()), zone, findings, skipped, means)


def verdict(results: Sequence[Backtest], unit: str = "days") -> Verdict:
    """Whether risk is understated at any level or window: Bonferroni on one-sided p-values."""
    distinct = {(result.level, result.observations): result for result in results}.values()
    evidence = [
        (result.tests[name].best_p_value, name, result)
        for result in distinct
        for name in _VERDICT_TESTS
        if name in result.tests
    ]
    days = max((result.observations for result in results), default=0)
    if evidence:
        smallest, name, worst = min(evidence, key=lambda each: each[0])
        p_value = min(smallest * len(evidence), 1.0)
        if p_value <= SIZE:
            expected = worst.observations * (1 - worst.level)
            reason = (
                f"the {100 * worst.level:.10g}% VaR {_VERDICT_TESTS[name]}: {worst.exceedances:,} "
                f"exceedances in {worst.observations:,} {unit}, against {expected:,.1f} expected"
            )
            return Verdict("fail", p_value, reason)
        if days >= FEWEST_DAYS_TO_PASS:
            return Verdict("pass", p_value, f"no sign of understated risk in {days:,} {unit}")
    reason = f"{days} {unit} are too few to judge by; a pass needs {FEWEST_DAYS_TO_PASS}"
    return Verdict("too_few_days", None, reason)
