"""The first backfill of many portfolios on a local Dask cluster, by its number of workers.

The daemon's intake and engine run in this process, without the network. Times are from the stored
history to the last commit. Each cluster first backfills once untimed, on other days, to load its
libraries. What this process spends is the part that more machines would not shorten.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd
from distributed import LocalCluster

from benchmarks.daemon import HISTORY, closes_of, settings_for
from monitor.workers.pools import cores
from tests.monitor.bench import Bench


def backfill(closes: pd.DataFrame, portfolios: int, scheduler: str) -> tuple[float, float]:
    """Seconds by the clock, and of this process's processor time."""
    settings = settings_for(closes, portfolios, HISTORY)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), "[portfolios.none]\nweights.NONE = 1")
        try:
            for first in range(0, len(closes), 200):
                bench.load(closes[first : first + 200])
            began = time.perf_counter(), time.process_time()
            bench.restart(f'scheduler = "{scheduler}"\n{settings}')
            spent = time.perf_counter() - began[0], time.process_time() - began[1]
            assert {s.as_of for s in bench.engine.statuses().values()} == {closes.index[-1].date()}
            assert bench.engine.dispatcher.failures == 0
        finally:
            bench.close()
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--portfolios", type=int, default=20)
    parser.add_argument("--backfill", type=int, default=500)
    arguments = parser.parse_args()
    closes = closes_of(arguments.prices, 256, 2 * HISTORY + 20 + arguments.backfill)
    warm_up, closes = closes[: HISTORY + 20], closes[HISTORY + 20 :]
    for workers in range(1, cores() + 1):
        settings = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(host="127.0.0.1", **settings) as cluster:
            backfill(warm_up, 4 * workers, cluster.scheduler_address)
            clock, own = backfill(closes, arguments.portfolios, cluster.scheduler_address)
        print(f"{workers} workers: {clock:.1f} s; daemon and scheduler {own:.1f} s", flush=True)


if __name__ == "__main__":
    main()
