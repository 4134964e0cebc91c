"""`tailwatch import` of large price files, against pandas.read_csv and a DuckDB insert.

Both are whole processes, and the benchmark checks that they store the same symbols, dates and
closes. The plain script is told the file's layout, checks nothing, and always fills a new database.
Tailwatch imports each file into an empty database, and then again. Times are the least of a few
turns. Last comes the intake of one day's message, in this process, on a short and a long history.
"""

import argparse
import csv
import json
import math
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks.processes import HERE, Run, run_python
from models.market.prices import Closes
from monitor.config.load import load_config
from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import parse
from monitor.feed.submission import Submission
from storage.database import Database

LIVE_DAYS = 20
PLAIN_SCRIPT = """
import sys, duckdb, pandas
path, database, separator, decimal, layout = sys.argv[1:]
frame = pandas.read_csv(path, sep=separator, decimal=decimal, parse_dates=["date"])
if layout == "wide":
    frame = frame.melt("date", var_name="symbol", value_name="close")
frame = frame[["symbol", "date", "close"]].dropna()
with duckdb.connect(database) as connection:
    connection.execute("CREATE TABLE closes (symbol VARCHAR, date DATE, close DOUBLE)")
    connection.execute("INSERT INTO closes FROM frame")
"""


@dataclass(frozen=True)
class Kind:
    layout: str
    separator: str = ","
    decimal: str = "."
    quoting: int = csv.QUOTE_MINIMAL


KINDS = {
    "wide": Kind("wide"),
    "wide-semicolons": Kind("wide", ";", ","),
    "wide-quoted": Kind("wide", quoting=csv.QUOTE_ALL),
    "long": Kind("long"),
    "long-semicolons": Kind("long", ";", ","),
    "ohlcv": Kind("ohlcv"),
    "ohlcv-quoted-commas": Kind("ohlcv", ",", ",", csv.QUOTE_ALL),
}


def widened(closes: pd.DataFrame, symbols: int) -> pd.DataFrame:
    """That many series. Those beyond the panel's own are copies at other levels."""
    copies = range(1, math.ceil(symbols / closes.shape[1]))
    more = [(closes * (1 + 0.37 * copy)).round(4).add_suffix(f"_{copy}") for copy in copies]
    return pd.concat([closes, *more], axis=1).iloc[:, :symbols]


def as_text(closes: pd.DataFrame, kind: Kind) -> str:
    frame = closes.rename_axis(index="date", columns="symbol")
    if kind.layout != "wide":
        frame = frame.unstack().dropna().rename("close").swaplevel().to_frame()
    if kind.layout == "ohlcv":
        rng, close = np.random.default_rng(0), frame.pop("close")
        up, down, place = rng.random((3, len(close)))
        high, low = close * (1 + up / 50), close * (1 - down / 50)
        bars = {"open": low + place * (high - low), "high": high, "low": low}
        frame = pd.DataFrame(bars).round(4).assign(close=close)
        frame["volume"] = rng.integers(10**5, 10**7, len(close))
    return frame.to_csv(sep=kind.separator, decimal=kind.decimal, quoting=kind.quoting)


def write_file(path: Path, closes: pd.DataFrame, kind: Kind, megabytes: float) -> list[str]:
    """Write as many whole series as make that size, and give their symbols."""
    each = len(as_text(closes.iloc[:, :30], kind)) / closes.iloc[:, :30].shape[1]
    closes = widened(closes, round(1e6 * megabytes / each))
    path.write_text(as_text(closes, kind))
    return list(closes.columns)


def write_config(folder: Path, symbols: list[str]) -> Path:
    positions = "".join(f'positions."{symbol}" = 1\n' for symbol in symbols)
    (config := folder / "tailwatch.toml").write_text(f"[portfolios.all]\n{positions}")
    return config


def stored(database: Path) -> tuple[int, ...]:
    """The count and a checksum of the rows. pandas may be off in a float's last digit."""
    with duckdb.connect(database) as connection:
        sql = "SELECT count(*), sum(hash(symbol, date, printf('%.10g', close))) FROM closes"
        return connection.execute(sql).fetchall()[0]


def one_turn(path: Path, symbols: list[str], kind: Kind, checkout: Path) -> list[Run]:
    with tempfile.TemporaryDirectory() as folder:
        config, plain = write_config(Path(folder), symbols), Path(folder, "plain.duckdb")
        runs = [
            run_python("-c", PLAIN_SCRIPT, path, plain, kind.separator, kind.decimal, kind.layout)
        ]
        for _ in ("empty", "again"):
            runs.append(
                run_python("-m", "monitor", "import", path, "-c", config, checkout=checkout)
            )
        if stored(load_config(config).database) != stored(plain):
            raise SystemExit(f"the two stored different rows of {path.name}")
    return runs


def day_of_intake(closes: pd.DataFrame) -> float:
    """The median processor time of one day's message, once all earlier days are stored."""
    history = closes.iloc[:-LIVE_DAYS].stack().dropna()
    dates, symbols = (history.index.get_level_values(level).to_numpy() for level in (0, 1))
    past = Closes(
        symbols.astype(object),
        dates.astype("datetime64[D]"),
        history.to_numpy(),
        np.zeros(len(history), bool),
    )
    with tempfile.TemporaryDirectory() as folder:
        config, times = load_config(write_config(Path(folder), list(closes.columns))), []
        with Database(config.database) as database:
            intake = Intake(database, config)
            intake.submit(Submission(past), Origin("import"))
            for date, day in closes.iloc[-LIVE_DAYS:].iterrows():
                sent = [{"symbol": s, "date": date, "close": x} for s, x in day.dropna().items()]
                payload, began = json.dumps(sent).encode(), time.process_time()
                receipt = intake.submit(parse([("prices", "benchmark", payload)]), Origin("mqtt"))
                times.append(time.process_time() - began)
                assert receipt.stored == len(sent)
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--megabytes", type=float, default=20)
    parser.add_argument("--kinds", nargs="*", choices=KINDS, default=list(KINDS))
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--checkout", type=Path, default=HERE, help="time that one's import")
    arguments = parser.parse_args()
    closes = pd.read_csv(arguments.prices, index_col=0)

    print("seconds by the clock (and of processor time)   target: 5x")
    print(f"{'':<29}{'plain script':>13}{'into empty':>29}{'again':>29}")
    for name in arguments.kinds:
        with tempfile.TemporaryDirectory() as folder:
            path, kind = Path(folder, f"{name}.csv"), KINDS[name]
            symbols = write_file(path, closes, kind, arguments.megabytes)
            turns = [
                one_turn(path, symbols, kind, arguments.checkout) for _ in range(arguments.turns)
            ]
            line = f"{name:<20}{path.stat().st_size / 1e6:6.1f} MB"
        plain, *ours = np.min([[(r.seconds, r.processor) for r in runs] for runs in turns], axis=0)
        line += "{:6.2f} ({:4.2f})".format(*plain)
        for times in ours:
            line += "{:8.2f} ({:5.2f}) {:4.1f}x ({:4.1f}x)".format(*times, *times / plain)
        print(line, flush=True)

    for symbols in (256, 1000) if arguments.checkout == HERE else ():
        for part in (closes.iloc[-250:], closes):
            seconds = day_of_intake(widened(part, symbols))
            print(f"a day of {symbols:,} closes, after {len(part):,} days: {1000 * seconds:.1f} ms")


if __name__ == "__main__":
    main()
