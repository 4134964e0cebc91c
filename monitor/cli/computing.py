"""The configuration and the workers that a command's flags ask for. Quick to import."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from monitor.cli.options import DEFAULT_CONFIG, Computing, Holding
from monitor.config.load import load_config
from monitor.config.schema import Config
from monitor.workers.pools import Workers, cluster_workers, collect_rarely, cores, local_workers

_LARGE_BYTES = 250_000  # of prices: likely to be shared out, so workers may as well get ready
_MOST_EAGER = 8


def configuration(holding: Holding) -> Config | None:
    if not (holding.config or holding.portfolio):
        return None
    config = load_config(holding.config or DEFAULT_CONFIG)
    if holding.portfolio:
        config.chosen(holding.portfolio)
    return config


def workers_for(
    files: Sequence[Path], holding: Holding, computing: Computing
) -> AbstractContextManager[Workers]:
    collect_rarely()
    config = configuration(holding)
    if address := computing.scheduler or (config and not computing.jobs and config.scheduler):
        return cluster_workers(address)
    large = sum(path.stat().st_size for path in files if path.is_file()) > _LARGE_BYTES
    count = computing.jobs or cores()
    return local_workers(count, eager=large and count <= _MOST_EAGER)
