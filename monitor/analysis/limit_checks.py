"""Gathering the snapshots that a portfolio's limits are measured on, wherever they come from."""

from collections.abc import Callable

from models.analysis.answers import Trial
from models.analysis.limit_trial import against_limits
from models.analysis.limits import Limited
from models.analysis.snapshot import Prices, Snapshot
from models.errors import FitError, SpecError
from monitor.analysis.configured_limits import limits_of
from monitor.config import trees
from monitor.config.schema import Config
from monitor.errors import InputError

SnapshotOf = Callable[[str], Snapshot]  # by a name in ``Config.runs``; it raises if there is none


def limited(config: Config, name: str, snapshot_of: SnapshotOf) -> Limited:
    """A portfolio's limits with their snapshots. Only those that a limit needs are asked for."""

    def found(run: str) -> Snapshot | str:
        try:
            return snapshot_of(run)
        except (InputError, SpecError, FitError) as error:
            return str(error)

    section = config.runs[name]
    limits = limits_of(name, section)
    if isinstance(own := found(name) if limits else "it has no limit", str):
        return Limited(limits, own)
    as_of, measures = own.day.date, {limit.measure for limit in limits}

    def beside(run: str) -> Snapshot | str:
        if isinstance(other := found(run), Snapshot) and other.day.date != as_of:
            return f"the forecast with the benchmark {section.benchmark} is as of {other.day.date}"
        return other

    needed = {}
    if "relative-var" in measures:
        needed["relative"] = beside(trees.relative_run(name))
    if "var-ratio" in measures:
        needed["benchmark"] = beside(trees.benchmark_run(config.portfolios, name))
    return Limited(limits, own, **needed)


def with_limits(
    answer: object,
    config: Config,
    name: str,
    traded: Snapshot,
    snapshot_of: SnapshotOf,
    prices: Prices,
) -> object:
    """A what-if with the limits of the portfolio and of all above it; another answer as it is."""
    if not isinstance(answer, Trial):
        return answer
    sections = config.portfolios
    above = [p for p in sections if any(m == name for _, m in trees.descendants(sections, p))]
    portfolios = [limited(config, each, snapshot_of) for each in (name, *above)]
    return against_limits(answer, traded, portfolios, prices)
