import logging

import numpy as np
from numba.core import event

from models.backtest.battery import backtest
from models.forecasting.timeline import Timeline
from models.numerics import compiled
from models.portfolio.book import Portfolio
from tests.models.markets import FIRST, plan_of, real_closes, run, table_of, weighted


def test_the_default_model_calls_each_early_kernel_with_the_types_that_it_declares():
    timeline = Timeline(Portfolio(weighted(SPX=0.7, WTI=0.3)), table_of(real_closes(FIRST + 3)))
    run(plan_of("default"), timeline)
    rng = np.random.default_rng(0)
    backtest(rng.standard_normal(300), np.ones(300), 0.95, np.full(300, 2.0), rng.random(300))
    unused = [k for k in compiled.EARLY_KERNELS if compiled.signature_of(k) not in k.signatures]
    assert compiled.EARLY_KERNELS
    assert not unused
    assert not any(compiled.compile_early(backwards=True))


def test_compiling_is_announced_once(caplog):
    def double(x):
        return 2 * x

    double.__module__, notice = "models.numerics.compiled", compiled._CompileNotice()
    with (
        caplog.at_level(logging.INFO, compiled.log.name),
        event.install_listener("numba:compile", notice),
    ):
        twice = compiled.numba.njit(double)
        twice(1)
        assert "compiling" in caplog.text
        caplog.clear()
        twice(1.0)
    assert not caplog.text
