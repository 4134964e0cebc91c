"""The text of a Prometheus scrape, built from the statuses so that no removed series lingers.

A portfolio's samples change once a day, and prometheus-client would format them at every scrape. So
each portfolio's lines are written here, and kept until its status changes.
"""

import collections
import functools
import itertools
import time
from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from monitor.metrics.definitions import DEFINITIONS, around_portfolio, escaped, header, series_name
from monitor.metrics.samples import Sample, portfolio_samples
from monitor.status.portfolio import PortfolioStatus


class Scraper:
    def __init__(self) -> None:
        process = CollectorRegistry()
        self._kept: dict[str, tuple[PortfolioStatus, dict[str, bytes]]] = {}
        ProcessCollector(namespace="tailwatch", registry=process)
        self._process_text = functools.lru_cache(1)(lambda second: generate_latest(process))

    def text(self, statuses: Mapping[str, PortfolioStatus], service: Iterable[Sample]) -> bytes:
        before, self._kept = self._kept, {}
        for name, status in statuses.items():
            old = before.get(name)
            same = old and (old[0] is status or old[0] == status)
            self._kept[name] = old if old and same else (status, _portfolio_lines(status))
        parts = [lines for _, lines in self._kept.values()]
        parts.append(_lines(service))
        by_metric: dict[str, list[bytes]] = {name: [] for name in DEFINITIONS}
        for part in parts:
            for name, text in part.items():
                by_metric[name].append(text)
        texts = ([header(name).encode(), *each] for name, each in by_metric.items() if each)
        return b"".join(itertools.chain(*texts, [self._process_text(int(time.monotonic()))]))


def _portfolio_lines(status: PortfolioStatus) -> dict[str, bytes]:
    lines, portfolio = collections.defaultdict[str, str](str), escaped(status.name)
    for name, labels, value in portfolio_samples(status):
        if value is not None:
            before, after = around_portfolio(name, labels[1:])
            lines[name] += f"{before}{portfolio}{after} {float(value)!r}\n"
    return {name: text.encode() for name, text in lines.items()}


def _lines(samples: Iterable[Sample]) -> dict[str, bytes]:
    lines: dict[str, str] = collections.defaultdict(str)
    for name, labels, value in samples:
        if value is not None:
            lines[name] += f"{series_name(name, labels)} {float(value)!r}\n"
    return {name: text.encode() for name, text in lines.items()}
