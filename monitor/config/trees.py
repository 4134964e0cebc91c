"""How portfolios refer to one another, as members and benchmarks, and the runs that follow."""

import difflib
import graphlib
from collections.abc import Mapping

from monitor.config.portfolios import PortfolioConfig

Sections = Mapping[str, PortfolioConfig]

_RELATIVE, _BENCHMARK = "/relative", "/benchmark"
_MEASURED_BY = ("currency", "levels", "model", "start", "backtest_windows", "horizons")


def check_references(sections: Sections) -> None:
    """Raises ``ValueError``, naming the key, unless members and benchmarks make trees."""
    for name, section in sections.items():
        for other in _named_by(section):
            if other not in sections:
                [nearest] = difflib.get_close_matches(other, sections, n=1, cutoff=0)
                problem = f'there is no portfolio "{other}"; the nearest is "{nearest}"'
                raise ValueError(f"{_key(sections, name, other)}: {problem}")
            if sections[other].currency and not section.currency:
                problem = f"it is needed, since {other} is valued in {sections[other].currency}"
                raise ValueError(f"portfolios.{name}.currency: {problem}")
        for taken in (name + _RELATIVE, name + _BENCHMARK) if section.benchmark else ():
            if taken in sections:
                raise ValueError(f"portfolios.{taken}: that name is kept for {name}'s benchmark")
    try:
        order = _in_order(sections)
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        key = _key(sections, cycle[0], cycle[1])
        raise ValueError(f"{key}: that makes a cycle, {' > '.join(cycle)}") from None
    for name in order:
        holders: dict[str, str] = {}
        for holder, member in descendants(sections, name):
            if member in holders:
                raise ValueError(
                    f"portfolios.{name}.members: {member} would count twice, as a member of "
                    f"{holders[member]} and of {holder}"
                )
            holders[member] = holder


def descendants(sections: Sections, name: str) -> list[tuple[str, str]]:
    """Its members, theirs and so on, each after the portfolio that lists it."""
    return [
        pair
        for member in sections[name].members
        for pair in ((name, member), *descendants(sections, member))
    ]


def runs_of(sections: Sections) -> dict[str, PortfolioConfig]:
    """Every portfolio that is forecast, each after those whose figures it reads.

    Besides the configured ones, there are those that measure a portfolio against its benchmark.
    """
    runs = {}
    for name in _in_order(sections):
        section = sections[name]
        if section.benchmark:
            runs[relative_run(name)] = _beside(section, name, section.benchmark)
            if (own := benchmark_run(sections, name)) != section.benchmark:
                runs[own] = _beside(section, section.benchmark)
        runs[name] = section
    return runs


def relative_run(name: str) -> str:
    """The name of the run that holds a portfolio and is short its benchmark."""
    return name + _RELATIVE


def benchmark_run(sections: Sections, name: str) -> str:
    """The name of the run that gives its benchmark's risk, in its currency and by its model."""
    section = sections[name]
    assert section.benchmark is not None
    benchmark = sections[section.benchmark]
    alike = benchmark.currency in (None, section.currency) and benchmark.model == section.model
    return section.benchmark if alike else name + _BENCHMARK


def unlisted(names: set[str]) -> set[str]:
    """Those of these runs that only measure another of them against its benchmark."""
    return names & {name + suffix for name in names for suffix in (_RELATIVE, _BENCHMARK)}


def former_run_names(name: str, former: str) -> dict[str, str]:
    """The names that a renamed portfolio's unlisted runs had, by those that they have."""
    return {name + suffix: former + suffix for suffix in (_RELATIVE, _BENCHMARK)}


def _beside(owner: PortfolioConfig, member: str, short: str | None = None) -> PortfolioConfig:
    settings = {key: getattr(owner, key) for key in _MEASURED_BY}
    return PortfolioConfig(members=(member,), benchmark=short, **settings)


def _named_by(section: PortfolioConfig) -> list[str]:
    return [*section.members, *filter(None, [section.benchmark])]


def _in_order(sections: Sections) -> list[str]:
    graph = {name: _named_by(section) for name, section in sections.items()}
    return list(graphlib.TopologicalSorter(graph).static_order())


def _key(sections: Sections, name: str, other: str) -> str:
    return f"portfolios.{name}.{'members' if other in sections[name].members else 'benchmark'}"
