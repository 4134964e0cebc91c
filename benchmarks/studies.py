"""Each of the five studies' comparisons, run again through the command line on the nearest book."""

import argparse
import collections
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

COPULAS = ("gaussian", "t", "clayton", "gumbel", "frank")


def run(command: str, prices: Path, *flags: str, **settings: object) -> Any:
    flags += tuple(f"--set={key}={value}" for key, value in settings.items())
    line = [sys.executable, "-m", "monitor", command, str(prices), "--json", *flags]
    return json.loads(subprocess.run(line, check=True, capture_output=True).stdout)


def show_ranking(comparison: Any) -> None:
    for i, ranking in enumerate(comparison["rankings"]):
        expected = comparison["days"] * (1 - ranking["level"])
        print(
            f"  {ranking['level']}, {expected:.1f} expected: exceedances, loss over the best, MCS"
        )
        for each in ranking["pinball"]:
            count = comparison["models"][each["model"]]["backtests"][i]["exceedances"]
            loss = each["loss"] / ranking["pinball"][0]["loss"]
            print(f"    {each['model']:<50}{count:>4}{loss:>7.3f} {each['in_confidence_set']}")


def wang(books: Path) -> None:
    copulas = run("diagnose", books / "europe.csv", criterion="aic")["dependence"]["copulas"]
    print("  AIC:", ", ".join(f"{each['copula']} {each['aic']:.0f}" for each in copulas))


def li(books: Path) -> None:
    prices, aic = books / "asia.csv", collections.defaultdict(dict)
    for symbol in prices.read_text().partition("\n")[0].split(",")[1:]:
        for volatility in ("garch", "gjr"):
            settings = {"volatility": volatility, "innovations": "auto", "criterion": "aic"}
            margin = run("diagnose", prices, f"--weights={symbol}=1", **settings)["margins"][symbol]
            aic[symbol][margin["form"]] = margin["aic"]
        print(f"  {symbol}, by AIC: {min(aic[symbol], key=aic[symbol].get)}")
    models = ",".join(f"t-copula:copula={name}" for name in COPULAS)
    show_ranking(
        run("compare", prices, f"--models={models}", "--start=2015-01-22", "--levels=.95,.99")
    )


def haverinen(books: Path) -> None:
    models = "t-copula,variance-covariance,t-copula:copula=gaussian:innovations=normal"
    span = "--start=2009-01-01", "--end=2009-12-31", "--levels=.95,.99"
    show_ranking(run("compare", books / "stock-bond.csv", f"--models={models}", *span))


def omotayo_tomo(books: Path) -> None:
    for pair in run("diagnose", books / "nigeria.csv", criterion="aic")["dependence"]["pairs"]:
        fits = pair["families"]
        names, best = [fit["copula"]["family"] for fit in fits], fits[0]
        place = names.index("bb7")
        print(
            f"  {' and '.join(pair['symbols'])}: {names[0]}, tau {best['copula']['tau']:.2f}; "
            f"bb7 is number {place + 1}, {fits[place]['aic'] - best['aic']:.1f} behind in AIC"
        )


def aldrin(books: Path) -> None:
    """The same margins under each copula, so that only the dependence differs."""
    base = None
    for copula in ("gaussian", "t", "c-vine", "d-vine", "r-vine"):
        flags = "--weekly", "--model=t-copula", "--levels=.95,.99", "--start=2019-11-20"
        found = run("explain", books / "world.csv", *flags, copula=copula, scenarios=2**18)
        base = base or found
        ratios = (
            f"{a['level']}: {a['es']:.4f} ({a['es'] / b['es'] - 1:+.1%})"
            for a, b in zip(found, base, strict=True)
        )
        print(f"  {copula:<9} weekly ES at", ", ".join(ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", type=Path, help="the folder with the seven books")
    books = parser.parse_args().books
    for study in (wang, li, haverinen, omotayo_tomo, aldrin):
        print(study.__name__, flush=True)
        study(books)


if __name__ == "__main__":
    main()
