"""A portfolio's limits as the configuration gives them, ``var_limit`` among them."""

from dataclasses import replace

from models.analysis.limits import Limit
from monitor.config.parsing import moves, number
from monitor.config.portfolios import VAR_LIMIT, LimitConfig, PortfolioConfig
from monitor.formatting import money, percent

_MEASURES = {
    "var": "VaR",
    "es": "ES",
    "stressed-var": "stressed VaR",
    "stressed-es": "stressed ES",
    "relative-var": "relative VaR",
    "var-ratio": "VaR",
}


def limits_of(portfolio: str, section: PortfolioConfig) -> list[Limit]:
    given = dict(section.limits)
    if section.var_limit:
        given = {VAR_LIMIT: LimitConfig(max=section.var_limit), **given}
    return [_limit(portfolio, name, each, section) for name, each in given.items()]


def _limit(portfolio: str, name: str, given: LimitConfig, section: PortfolioConfig) -> Limit:
    level, of_value = given.level or section.levels[-1], isinstance(given.max, str)
    maximum = number(str(given.max), name)
    ceiling = f"{percent(maximum)} of value" if of_value else money(maximum)
    if given.measure == "var-ratio":
        ceiling = f"{maximum:g} times the benchmark's"
    limit = Limit(
        portfolio, name, "", given.measure, level, given.horizon, maximum, of_value, given.warn
    )
    if given.scenario:
        scenario = section.scenarios[given.scenario]
        return replace(
            limit,
            terms=f"loss in {given.scenario} at most {ceiling}",
            period=(scenario.start, scenario.end),
            shocks=moves(scenario.shocks, given.scenario),
        )
    days = f" over {given.horizon} days" * (given.horizon > 1)
    return replace(
        limit, terms=f"{percent(level)} {_MEASURES[given.measure]}{days} at most {ceiling}"
    )
