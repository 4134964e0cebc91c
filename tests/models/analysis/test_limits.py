import numpy as np
import pytest

from models.analysis.limit_trial import sizes_that_fit
from models.analysis.stressed import worst_window


def var_and_es(pnl, level):
    losses, tail = sorted(-pnl, reverse=True), (1 - level) * len(pnl)
    whole = int(tail)
    es = (sum(losses[:whole]) + (tail - whole) * losses[whole]) / tail
    return -np.quantile(pnl, 1 - level), es


@pytest.mark.parametrize("level", [0.95, 0.975, 0.99, 0.999])
def test_the_worst_window_is_that_of_a_plain_loop(level):
    pnl = np.random.default_rng(3).standard_t(3, 900)
    risks = [var_and_es(pnl[i : i + 250], level) for i in range(651)]
    worst = max(range(651), key=lambda i: (risks[i][1], risks[i][0], -i))
    assert worst_window(pnl, level) == worst


@pytest.mark.parametrize(
    ("use_at", "sizes"),
    [
        (lambda x: 0.5 + x / 100, (0, 50)),
        (lambda x: 0.5 + 10 * x, (0, 0.05)),
        (lambda x: abs(0.9 - x / 10), (0, 19)),  # a hedge
        (lambda x: abs(3 - x / 10), (20, 40)),  # too small a hedge of a book in breach
        (lambda x: abs(3 - 10 * x), (0.2, 0.4)),  # too large a one
        (lambda x: np.hypot(0.8, 30 - x), (29.4, 30.6)),
        (lambda x: np.hypot(1.1, 3 - x), (None, None)),  # a hedge that can't cure it
        (lambda x: 1.2 + x, (None, None)),
        (lambda x: 0.5, (0, None)),
    ],
)
def test_the_sizes_that_fit_are_found_and_do_fit(use_at, sizes):
    found = sizes_that_fit(use_at)
    assert list(found) == [size and pytest.approx(size, rel=1e-3) for size in sizes]
    assert all(use_at(size) <= 1 for size in found if size is not None)
