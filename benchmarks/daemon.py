"""A running daemon: from a day's last close to /metrics, scrapes meanwhile, and memory.

Closes go through Mosquitto. A day's message is sent, and /metrics is scraped until it shows that
day: every 10 ms for one portfolio, and every 0.2 s or more for several. Memory is the resident size
of the daemon and its children, on Linux. Instruments beyond those in the file are copies of them
with noise added.
"""

import argparse
import calendar
import http.client
import json
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.monitor.prices import by_day
from tests.monitor.processes import TAILWATCH, Client, Daemon, Mosquitto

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


def measure(path: Path, instruments: int, portfolios: int, days: int, backfill: int) -> None:
    closes = closes_of(path, instruments, HISTORY + backfill + days)
    history, live = closes.iloc[:-days], closes.iloc[-days:]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        broker = Mosquitto(folder, "allow_anonymous true\nset_tcp_nodelay true").start()
        settings = settings_for(closes, portfolios, len(history) - backfill)
        daemon = Daemon(folder, settings, mqtt=f'url = "{broker.url}"')
        try:
            history.to_csv(file := folder / "history.csv")
            line = [*TAILWATCH, "import", file, "-c", daemon.config]
            subprocess.run(line, check=True, capture_output=True)
            began, memory = time.perf_counter(), []
            daemon.start(ready=False)
            while not daemon.http.get("/readyz").is_success:
                memory.append(megabytes(daemon))
                time.sleep(0.25)
            ready, client, rows = time.perf_counter() - began, Client(broker.port), []
            stolen()
            for day in by_day(live):
                rows.append(one_day(daemon, client, day, portfolios))
                memory.append(megabytes(daemon))
                daemon.wait_ready()
            client.close()
            trials, steal = [what_if(daemon) for _ in range(20)], stolen()
        finally:
            daemon.stop()
            broker.stop()
    latency, scrape, refit = np.array(rows).T
    plain = latency[refit == 0]
    print(f"{instruments} instruments, {portfolios} portfolios, {days} days")
    print(f"  processor time taken by the host: {steal:.0%}")
    print(f"  start and a backfill of {backfill} days: {ready:.1f} s")
    print(
        f"  close to /metrics: median {np.median(plain):.3f} s, 95% {np.quantile(plain, 0.95):.3f}"
    )
    print(f"  with a refit, slowest: {latency[refit == 1].max(initial=0):.2f} s")
    print(f"  slowest scrape of a day: median {np.median(scrape):.3f} s, worst {scrape.max():.3f}")
    print(f"  a what-if through the API: median {np.median(trials):.3f} s")
    eighths = " ".join(f"{part.max():.0f}" for part in np.array_split(memory[-days:], min(days, 8)))
    print(f"  memory: at most {max(memory):.0f} MB; by eighths of the replay {eighths}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--instruments", type=int, default=29)
    parser.add_argument("--portfolios", type=int, default=1)
    parser.add_argument("--days", type=int, default=44, help="sent one by one")
    parser.add_argument("--backfill", type=int, default=1000)
    measure(*vars(parser.parse_args()).values())


if __name__ == "__main__":
    main()
