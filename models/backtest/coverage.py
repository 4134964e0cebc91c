"""Whether VaR is exceeded as often as it promises, and not in clusters. The tests are arch's."""

from models.arrays import Floats
from models.backtest.results import Backtest, Finding, Zone

_ZONES: dict[str, Zone] = {"green": "green", "yellow": "amber", "red": "red"}


def backtest(pnl: Floats, var: Floats, level: float) -> Backtest:
    """Kupiec (1995), Christoffersen (1998) and the Basel (1996) zone, on consecutive days.

    An exceedance is ``pnl < -var``. The zone turns amber where the binomial probability of so
    many exceedances or fewer reaches 95%, and red at 99.99%.
    """
    from arch.univariate import backtest as tests

    if not pnl.size:
        return Backtest(level, 0, 0, None, {})
    p = 1 - level
    results = {"kupiec": tests.kupiec_pof(pnl, var, p)}
    if pnl.size > 1:
        results["independence"] = tests.christoffersen_independence(pnl, var)
        results["conditional_coverage"] = tests.christoffersen_conditional_coverage(pnl, var, p)
    light = tests.traffic_light(pnl, var, p, window=pnl.size)
    findings = {name: Finding(float(r.stat), float(r.pval)) for name, r in results.items()}
    return Backtest(level, pnl.size, light.exceptions, _ZONES[light.zone], findings)
