"""What is worked out with every forecast that the daemon publishes."""

from models.analysis.attribution import contributions, euler_weights
from models.analysis.outlook import Outlook
from monitor.analysis.vantage import Vantage
from monitor.config.schema import Config
from monitor.status import Brief, Contribution

_MOST_CONTRIBUTIONS = 12


def insight_of(vantage: Vantage, config: Config) -> Brief:
    outlook = Outlook.of(vantage.state, vantage.day, vantage.plan.levels[-1:])
    names, parts = contributions(outlook, euler_weights(outlook)[0])
    every = [Contribution(name=n, var=v, es=e) for n, (v, e) in zip(names, parts, strict=True)]
    largest = sorted(every, key=lambda part: -abs(part.var))[:_MOST_CONTRIBUTIONS]
    return Brief(contributions=largest)
