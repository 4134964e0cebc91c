"""Many portfolios of ten: their first start, a live day and a refit day, without the network.

Times are from the intake to the last commit: by the clock, and of the processor in this process.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.daemon import closes_of, settings_for
from tests.monitor.bench import Bench


def timed(work: Callable[[], object]) -> tuple[float, float]:
    began = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - began[0], time.process_time() - began[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--instruments", type=int, default=256)
    parser.add_argument("--portfolios", type=int, default=100)
    parser.add_argument("--history", type=int, default=1050, help="days before the first forecast")
    parser.add_argument("--backfill", type=int, default=17)
    parser.add_argument("--days", type=int, default=6, help="sent one by one")
    arguments = parser.parse_args()
    stored = arguments.history + arguments.backfill
    closes = closes_of(arguments.prices, arguments.instruments, stored + arguments.days)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), settings_for(closes, arguments.portfolios, arguments.history))
        start = timed(lambda: bench.load(closes[:stored]))
        sent = (closes[row : row + 1] for row in range(stored, len(closes)))
        days = [timed(lambda day=day: bench.feed(day)) for day in sent]
        bench.close()
    rows = {"first start": start, "a day": np.median(days, axis=0), "the slowest day": max(days)}
    for name, (clock, processor) in rows.items():
        print(f"{name:<16}{clock:>8.2f} s{processor:>8.2f} s of the processor")


if __name__ == "__main__":
    main()
