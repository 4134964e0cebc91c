"""How often the verdict, and each test at 5%, rejects a model of simulated returns.

Returns are Student t times a GARCH(1,1) volatility. The model knows both, and multiplies its VaR
and ES by a factor: at 1 it is correct.
"""

import collections

import numpy as np
from scipy import stats

from models.backtest.battery import backtest, verdict

LEVELS = (0.95, 0.975, 0.99)


def rejections(days: int, nu: float, factor: float, runs: int) -> dict[str, float]:
    t, p = stats.t(nu), 1 - np.array(LEVELS)
    draws = t.rvs((days, runs), random_state=1)
    variance = np.ones((days, runs))
    for day in range(1, days):
        variance[day] = 0.02 + (0.9 + 0.08 * draws[day - 1] ** 2 / t.var()) * variance[day - 1]
    var = t.isf(p)
    es = t.pdf(var) / p * (nu + var**2) / (nu - 1)
    counts: dict[str, float] = collections.defaultdict(float)
    for z, volatility in zip(draws.T, np.sqrt(variance.T), strict=True):
        scale, pit = factor * volatility, t.cdf(z / factor)
        results = [
            backtest(volatility * z, scale * var[i], level, scale * es[i], pit)
            for i, level in enumerate(LEVELS)
        ]
        counts["verdict"] += verdict(results).outcome == "fail"
        for name, finding in (item for result in results for item in result.tests.items()):
            counts[name] += (finding.best_p_value <= 0.05) / len(LEVELS)
    return {name: count / runs for name, count in counts.items()}


def main() -> None:
    print(f"{'days':>6}{'nu':>5}{'factor':>8}{'verdict':>9}   the test that rejects most")
    for factor, nus, runs in ((1.0, (3, 5, 100), 2000), (0.8, (5,), 500), (1.25, (5,), 500)):
        for days in (250, 1000):
            for nu in nus:
                shares = rejections(days, nu, factor, runs)
                overall, most = shares.pop("verdict"), max(shares, key=shares.__getitem__)
                print(f"{days:>6}{nu:>5}{factor:>8}{overall:>9.1%}   {most} {shares[most]:.1%}")


if __name__ == "__main__":
    main()
