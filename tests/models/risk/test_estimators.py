import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

from tests.models.markets import FIRST, plan_of, real_closes, steps_of, weighted

CLOSES = real_closes(FIRST + 6)
PNL = pd.DataFrame(CLOSES)[["NDX", "SPX"]].pct_change().dropna() @ np.array([-300, 1300])
Z = stats.norm.ppf(0.99)


def last_var(name):
    steps = steps_of(plan_of(name, window=200), weighted(NDX=-0.3, SPX=1.3), CLOSES)
    return steps[-1].forecast.risks[-1].var


def test_historical_simulation_is_the_windows_quantile():
    assert last_var("historical") == pytest.approx(-PNL[-200:].quantile(0.01))


def test_variance_covariance_is_normal_with_the_windows_moments():
    assert last_var("variance-covariance") == pytest.approx(
        Z * PNL[-200:].std() - PNL[-200:].mean()
    )


def test_ewma_equals_pandas():
    variance = (PNL[-200:] ** 2).ewm(alpha=0.06).mean().iloc[-1]
    assert last_var("ewma") == pytest.approx(Z * np.sqrt(variance))


def test_filtered_historical_simulation_rescales_archs_residuals():
    closes = real_closes(FIRST + 601)
    plan = plan_of("filtered-historical", mean="constant", innovations="normal", refit=300)
    fit = arch_model(100 * pd.Series(closes["SPX"]).pct_change().dropna(), o=1).fit(disp="off")
    z = np.quantile(fit.std_resid, 0.01, method="weibull")
    percent = fit.params["mu"] + z * np.sqrt(fit.forecast().variance.iloc[-1, 0])
    var = steps_of(plan, weighted(SPX=1), closes)[-1].forecast.risks[-1].var
    assert var == pytest.approx(-10 * percent, rel=0.005)
