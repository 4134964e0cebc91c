"""A warm refit of one margin against arch's, from the same start: time and optimum.

Each instrument's window rolls forward as it does in the monitor. Both sides get the same returns,
scaled to unit variance, and start from the kernel's estimate on the window before. Times are CPU
time on one thread, and leave out compilation and the building of arch's model.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.prices import read_table
from models.margins.estimation import arch_model_of, estimate
from models.margins.form import Form
from models.market.factors import RiskFactor
from models.market.history import MarketHistory
from models.numerics.arrays import Floats
from models.spec import BUILT_IN_MODELS

TOLERANCE = 0.5  # in log-likelihood


@dataclass(frozen=True)
class Comparison:
    seconds: float
    arch_seconds: float
    lead: float  # the kernel's log-likelihood less arch's
    start_refused: bool


def compare(returns: Floats, form: Form, window: int, step: int) -> Iterator[Comparison]:
    moves = returns[np.abs(returns) > 0]
    theta = estimate(moves[:window], form).theta
    for end in range(window + step, moves.size + 1, step):
        scale = moves[end - window : end].std()
        y, start = moves[end - window : end] / scale, form.rescaled(theta, 1 / scale)
        model, arch_start = arch_model_of(y, form), _just_inside(form.swap_nu(start), form)

        began = time.process_time()
        ours = estimate(y, form, start)
        between = time.process_time()
        with warnings.catch_warnings(record=True, action="always") as caught:
            theirs = model.fit(disp="off", starting_values=arch_start, show_warning=False)
        ended = time.process_time()

        refused = any(w.category.__name__ == "StartingValueWarning" for w in caught)
        lead = ours.log_likelihood - theirs.loglikelihood
        yield Comparison(between - began, ended - between, lead, refused)
        theta = form.rescaled(ours.theta, scale)


def _just_inside(parameters: Floats, form: Form) -> Floats:
    """arch drops a start that is outside a constraint by a rounding error, and fits from cold."""
    inside = parameters.copy()
    inside[form.names.index("alpha")] += 1e-9
    inside[form.names.index("beta")] *= 1 - 1e-8
    return inside


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--step", type=int, default=21, help="days between refits")
    arguments = parser.parse_args()
    spec = BUILT_IN_MODELS["default"]
    table = read_table(arguments.prices)
    market = MarketHistory.of(table, [RiskFactor(symbol) for symbol in table.symbols])
    with threadpool_limits(1):
        results = [
            result
            for returns in market.returns.T
            for result in compare(returns, Form.of(spec), spec.window, arguments.step)
        ]
    if not results:
        parser.error(f"no instrument has {spec.window + arguments.step} returns")

    print(f"{len(results)} windows of {spec.window} days, {spec.mean} {spec.volatility}", end=" ")
    print(f"{spec.innovations}, {arguments.step} days apart")
    times = 1000 * np.array([(r.seconds, r.arch_seconds) for r in results if not r.start_refused])
    print(f"{len(times)} timed, leaving out any where arch refused the start\n")
    print(f"{'ms per refit':<14}{'tailwatch':>10}{'arch':>10}{'ratio':>9}   target: 50x")
    for name, (ours, theirs) in (("mean", times.mean(0)), ("median", np.median(times, 0))):
        print(f"{name:<14}{ours:>10.3f}{theirs:>10.3f}{theirs / ours:>8.1f}x")
    leads = np.array([r.lead for r in results])
    print(f"\nat most {TOLERANCE} below arch: {np.mean(leads >= -TOLERANCE):.2%}   target: 99%")
    print(f"further below: {np.sum(leads < -TOLERANCE)}, at worst {leads.min():.2f}")
    print(f"further above: {np.sum(leads > TOLERANCE)}, at best {leads.max():.2f}")


if __name__ == "__main__":
    main()
