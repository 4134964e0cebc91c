"""How long a new user waits: for a first backtest, the demo's first forecast, and an `explain`.

Each is a whole process, timed by the clock. The first two begin with nothing compiled by numba,
as after installing; Python's own bytecode is there. Other checkouts are timed in turn, for ratios.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parents[1]
DEMO_FORECAST = re.compile(r"\d{4}-\d\d-\d\d ")


def seconds(checkout: Path, cache: str, *arguments: str) -> float:
    """Until the command ends, or the demo shows a forecast."""
    settings = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache, "PYTHONUNBUFFERED": "1"}
    line, began = [sys.executable, "-m", "monitor", *arguments], time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            line,
            cwd=checkout,
            env=os.environ | settings,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as process,
    ):
        for text in process.stdout:
            if arguments[0] == "demo" and DEMO_FORECAST.match(text):
                waited = time.perf_counter() - began
                process.terminate()
                process.communicate()
                return waited
        if process.wait() or arguments[0] == "demo":
            errors.seek(0)
            sys.exit(f"{' '.join(line)} gave no answer in {checkout}:\n{errors.read()}")
    return time.perf_counter() - began


def one_round(checkout: Path, book: Path, panel: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as demo_cache:
        return {
            "first backtest": seconds(checkout, cache, "backtest", str(book)),
            "second backtest": seconds(checkout, cache, "backtest", str(book)),
            "explain, compiled": seconds(checkout, cache, "explain", str(panel)),
            "demo's first forecast": seconds(checkout, demo_cache, "demo", "--port", "0"),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("book", type=Path, help="a wide CSV of closes, to backtest")
    parser.add_argument("panel", type=Path, help="another, to explain")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="such as a release")
    parser.add_argument("--rounds", type=int, default=3, help="the median is shown")
    arguments = parser.parse_args()
    checkouts = [HERE, *([arguments.against.resolve()] if arguments.against else [])]
    files = arguments.book.resolve(), arguments.panel.resolve()
    rounds = [[one_round(each, *files) for each in checkouts] for _ in range(arguments.rounds)]
    print(f"{'':<22}{'here':>9}" + (f"{'other':>9}{'ratio':>8}" if arguments.against else ""))
    for name in rounds[0][0]:
        columns = zip(*rounds, strict=True)
        ours, *others = (statistics.median(each[name] for each in own) for own in columns)
        against = "".join(f"{other:>7.1f} s{other / ours:>7.1f}x" for other in others)
        print(f"{name:<22}{ours:>7.1f} s{against}")


if __name__ == "__main__":
    main()
