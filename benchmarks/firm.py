"""A live day of a firm of desks, against the same positions in one portfolio.

Both run the daemon's intake and engine on a database, without the network. Each day goes to one and
then to the other. The cost is processor time over all threads, from the message to the last commit.
"""

import argparse
import json
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daemon import HISTORY, closes_of
from monitor.feed.intake import Origin
from monitor.feed.messages import parse
from tests.monitor.bench import Bench
from tests.monitor.prices import messages

BACKFILL = 5


def settings_for(closes: pd.DataFrame, desks: int) -> str:
    """The instruments are dealt out among the desks. Without any, the firm holds them itself."""
    start = f"start = {closes.index[HISTORY]:%Y-%m-%d}\n"
    books = [closes.columns[number::desks] for number in range(desks)]
    text = f"[schedule]\nsettle_seconds = 0\n[portfolios.firm]\n{start}"
    if desks:
        text += f"members = {json.dumps([f'desk{number}' for number in range(desks)])}\n"
    for number, held in enumerate(books or [closes.columns]):
        text += f"[portfolios.desk{number}]\n{start}" if desks else ""
        text += "".join(f"positions.{s} = {1000 / closes[s].iloc[HISTORY]}\n" for s in held)
    return text


def cost(bench: Bench, day: pd.DataFrame) -> float:
    payload, over = json.dumps(messages(day)).encode(), threading.Event()
    bench.engine.on_round = over.set
    began = time.process_time()
    bench.intake.submit(parse([("prices", "benchmark", payload)]), Origin("mqtt"))
    over.wait()
    bench.settle()
    seconds = time.process_time() - began
    assert {s.as_of for s in bench.engine.statuses().values()} == {day.index[0].date()}
    return seconds


def measure(path: Path, instruments: int, desks: int, days: int) -> None:
    closes = closes_of(path, instruments, HISTORY + BACKFILL + days)
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        pair = (
            Bench(Path(one), settings_for(closes, 0)),
            Bench(Path(other), settings_for(closes, desks)),
        )
        try:
            for bench in pair:
                bench.load(closes.iloc[:-days])
            live = (closes.iloc[[row]] for row in range(-days, 0))
            flat, firm = np.array([[cost(bench, day) for bench in pair] for day in live]).T
        finally:
            for bench in pair:
                bench.close()
    print(f"{instruments} instruments, {desks} desks, {days} days")
    for name, average in (("median", np.median), ("mean", np.mean)):
        alone, tree = average(flat), average(firm)
        print(f"  {name}: one portfolio {alone:.3f} s, firm {tree:.3f} s, ratio {tree / alone:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--instruments", type=int, default=256)
    parser.add_argument("--desks", type=int, default=10)
    parser.add_argument("--days", type=int, default=22, help="sent one by one")
    measure(*vars(parser.parse_args()).values())


if __name__ == "__main__":
    main()
