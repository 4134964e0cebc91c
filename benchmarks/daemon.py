"""A running daemon: from a day's last close to /metrics, scrapes meanwhile, and memory.

Closes go through Mosquitto. A day's message is sent, and /metrics is scraped until it shows that
day: every 10 ms for one portfolio, and every 0.2 s or more for several. Memory is the resident size
of the daemon and its children, on Linux. Instruments beyond those in the file are copies of them
with noise added. With another checkout, the two daemons take each day in turn, and the one that
waits is suspended.
"""

import argparse
import calendar
import contextlib
import http.client
import json
import os
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.monitor.prices import by_day
from tests.monitor.processes import ROOT, TAILWATCH, Client, Daemon, Mosquitto

HISTORY = 1050


def closes_of(path: Path, instruments: int, days: int) -> pd.DataFrame:
    real = pd.read_csv(path, index_col=0, parse_dates=True).dropna().iloc[-days:]
    values = real.to_numpy()[:, np.arange(instruments) % real.shape[1]]
    noise = 0.01 * np.random.default_rng(0).standard_normal(values.shape).cumsum(axis=0)
    values = values * np.exp(noise * (np.arange(instruments) >= real.shape[1]))
    return pd.DataFrame(values, real.index, [f"S{i}" for i in range(instruments)])


def settings_for(closes: pd.DataFrame, portfolios: int, first: int) -> str:
    """Several portfolios hold ten instruments each."""
    rng, text = np.random.default_rng(1), ""
    for number in range(portfolios):
        held = closes.columns if portfolios == 1 else rng.choice(closes.columns, 10, replace=False)
        text += f"[portfolios.p{number}]\nstart = {closes.index[first]:%Y-%m-%d}\n"
        text += "".join(f"weights.{symbol} = {1 / len(held)}\n" for symbol in held)
    return text


def megabytes(daemon: Daemon) -> float:
    process = psutil.Process(daemon.process.pid)
    return sum(each.memory_info().rss for each in (process, *process.children())) / 1e6


def stolen() -> float:
    """The share of processor time that a virtual machine's host has taken since the last call."""
    return psutil.cpu_times_percent().steal / 100


def one_day(daemon: Daemon, client: Client, day: str, portfolios: int) -> tuple[float, ...]:
    """Seconds until it shows, the slowest scrape, and whether it was a refit."""
    stamp = calendar.timegm(time.strptime(json.loads(day)[0]["date"], "%Y-%m-%d"))
    scraper = http.client.HTTPConnection(daemon.presence.url.removeprefix("http://"))
    began, slowest = time.perf_counter(), 0.0
    client.send([day])
    while True:
        asked = time.perf_counter()
        scraper.request("GET", "/metrics")
        text = scraper.getresponse().read().decode()
        now = time.perf_counter()
        slowest = max(slowest, now - asked)
        shown = re.findall(r"\ntailwatch_(refit_)?as_of_timestamp_seconds\S* (\S+)", text)
        current = [kind for kind, value in shown if float(value) == stamp]
        if current.count("") == portfolios:
            return now - began, slowest, "refit_" in current
        time.sleep(0.01 if portfolios == 1 else max(0.2, portfolios / 1000))


def what_if(daemon: Daemon) -> float:
    held, began = (
        next(iter(daemon.http.get("/api/v1/portfolios/p0").json()["units"])),
        time.perf_counter(),
    )
    daemon.http.get(
        "/api/v1/portfolios/p0/whatif", params={"trade": f"{held}=1"}
    ).raise_for_status()
    return time.perf_counter() - began


class Trial:
    """One checkout's daemon with a broker of its own, and what has been measured of it."""

    def __init__(self, checkout: Path, settings: str, stack: contextlib.ExitStack) -> None:
        self.checkout, self.days, self.memory = checkout, [], []
        self._folder = folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._broker = Mosquitto(folder, "allow_anonymous true\nset_tcp_nodelay true").start()
        stack.callback(self._broker.stop)
        self._env = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
        self.daemon = Daemon(folder, settings, f'url = "{self._broker.url}"', env=self._env)
        stack.callback(self.daemon.stop, signal.SIGKILL)
        self.client = Client(self._broker.port)
        stack.callback(self.client.close)

    def start(self, history: pd.DataFrame) -> None:
        history.to_csv(file := self._folder / "history.csv")
        line = [*TAILWATCH, "import", file, "-c", self.daemon.config]
        subprocess.run(line, check=True, capture_output=True, env=os.environ | self._env)
        began = time.perf_counter()
        self.daemon.start(ready=False)
        while not self.daemon.http.get("/readyz").is_success:
            self.memory.append(megabytes(self.daemon))
            time.sleep(0.25)
        self.start_seconds = time.perf_counter() - began
        self.daemon.process.send_signal(signal.SIGSTOP)

    @contextlib.contextmanager
    def awake(self) -> Iterator[Daemon]:
        self.daemon.process.send_signal(signal.SIGCONT)
        self.daemon.wait_ready()
        yield self.daemon
        self.daemon.wait_ready()
        self.daemon.process.send_signal(signal.SIGSTOP)

    def take(self, day: str, portfolios: int) -> None:
        with self.awake() as daemon:
            self.days.append(one_day(daemon, self.client, day, portfolios))
            self.memory.append(megabytes(daemon))

    def show(self) -> None:
        with self.awake() as daemon:
            trials = [what_if(daemon) for _ in range(20)]
        latency, scrape, refit = np.array(self.days).T
        usual, slow = np.quantile(latency[refit == 0], [0.5, 0.95])
        live = self.memory[-len(latency) :]
        eighths = " ".join(f"{x.max():.0f}" for x in np.array_split(live, min(len(live), 8)))
        print(
            f"{self.checkout}\n  start and backfill: {self.start_seconds:.1f} s",
            f"close to /metrics: median {usual:.3f} s, 95% {slow:.3f}",
            f"with a refit, slowest: {latency[refit == 1].max(initial=0):.2f} s",
            f"slowest scrape of a day: median {np.median(scrape):.3f} s, worst {scrape.max():.3f}",
            f"a what-if through the API: median {np.median(trials):.3f} s",
            f"memory: at most {max(self.memory):.0f} MB; by eighths of the replay {eighths}",
            sep="\n  ",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--instruments", type=int, default=29)
    parser.add_argument("--portfolios", type=int, default=1)
    parser.add_argument("--days", type=int, default=44, help="sent one by one")
    parser.add_argument("--backfill", type=int, default=1000)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="such as a release")
    path, instruments, portfolios, days, backfill, against = vars(parser.parse_args()).values()
    closes = closes_of(path, instruments, HISTORY + backfill + days)
    settings = settings_for(closes, portfolios, len(closes) - days - backfill)
    with contextlib.ExitStack() as stack:
        trials = [Trial(each.resolve(), settings, stack) for each in (ROOT, against) if each]
        for trial in trials:
            trial.start(closes.iloc[:-days])
        stolen()
        for day in by_day(closes.iloc[-days:]):
            for trial in trials:
                trial.take(day, portfolios)
        print(f"{instruments} instruments, {portfolios} portfolios, {backfill} + {days} days")
        print(f"processor time taken by the host: {stolen():.0%}")
        for trial in trials:
            trial.show()


if __name__ == "__main__":
    main()
