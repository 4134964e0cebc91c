"""`tailwatch diagnose` as a whole process: its summary, and everything that `--json` gives.

Given another checkout, the two take turns, and their findings are compared. Times are the least of
a few turns, after a short run that fills the compile cache.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from benchmarks.processes import HERE, Run, run_python


def diagnose(checkout: Path, prices: Path, *flags: str) -> Run:
    return run_python("-m", "monitor", "diagnose", prices.resolve(), *flags, checkout=checkout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a file of closes")
    parser.add_argument("--against", type=Path, help="another checkout, such as a release")
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    checkouts = [HERE, *filter(None, [arguments.against])]
    for checkout in checkouts:
        diagnose(checkout, arguments.prices, "--set", "window=250", "--json")

    print("seconds by the clock (and of processor time)   target: 3x")
    for label, flags in (("summary", ()), ("--json", ("--json",))):
        turns = [
            [diagnose(checkout, arguments.prices, *flags) for checkout in checkouts]
            for _ in range(arguments.turns)
        ]
        ours, *others = np.min([[(r.seconds, r.processor) for r in runs] for runs in turns], axis=0)
        line = "{:<8} this {:5.1f} ({:5.1f})".format(label, *ours)
        for other in others:
            line += "   other {:5.1f} ({:5.1f})   {:.1f}x ({:.1f}x)".format(*other, *other / ours)
        print(line, flush=True)
    if arguments.against:
        own, theirs = (json.loads(run.output)["findings"] for run in turns[-1])
        differing = [f"only this: {each}" for each in own if each not in theirs]
        differing += [f"only the other: {each}" for each in theirs if each not in own]
        print("\n".join(differing) or "the findings are the same")


if __name__ == "__main__":
    main()
