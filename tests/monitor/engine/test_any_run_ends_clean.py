"""Good sends, with mistakes, withdrawals, re-based downloads and restarts among them."""

import contextlib
import json
import random

import pandas as pd
import pytest

from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import parse
from monitor.feed.withdrawing import Withdrawal
from tests.monitor.bench import Bench
from tests.monitor.prices import assert_same_forecasts, messages, wide

SETTINGS = """[portfolios.core]
positions = { SP500 = 10, NASDAQ = 5 }
levels = [0.99]
model = "tracked"

[models.tracked]
extends = "t-copula"
refit = 4
calibrate = true
scenarios = 1024
"""
PRICES = wide(end="2008-06-27")
DAYS = PRICES.index[-10:]
TRADE = {"portfolio": "core", "date": "2008-06-18", "positions": {"SP500": 4, "NASDAQ": 9}}


class Run:
    """A portfolio that is sent mistakes. Each leaves in ``repairs`` the way to take it back."""

    def __init__(self, folder, seed):
        folder.mkdir()
        self.core, self.random, self.repairs = Bench(folder, SETTINGS), random.Random(seed), []
        self.stopped, self.splits = False, pd.Series(1.0, PRICES.columns)
        self.sent = PRICES.copy()  # each close on the basis of its own day
        self.send(messages(PRICES[: DAYS[0]][:-1]), channel="import")

    def send(self, items, kind="prices", channel="mqtt"):
        """Returns the number of the latest batch."""
        payload = kind, "test", json.dumps(items).encode()
        assert not self.intake.submit(parse([payload]), Origin(channel)).rejected
        self.settle()
        return self.core.batches()[-1].id

    def withdraw(self, **wanted):
        self.intake.withdraw(Withdrawal.of(**wanted), "command")
        self.settle()

    @property
    def intake(self):
        core = self.core
        return Intake(core.database, core.engine.config) if self.stopped else core.intake

    def settle(self):
        if not self.stopped:
            self.core.settle()

    def good_day(self, day, may_split=False):
        self.day = day
        if may_split and self.random.random() < 0.15:
            self.download_after_a_split()
        self.send(messages(self.sent.loc[[day]]))
        if f"{day:%F}" == TRADE["date"]:
            units = {s: units * self.splits[s] for s, units in TRADE["positions"].items()}
            self.send({**TRADE, "positions": units}, "positions")

    def download_after_a_split(self):
        """The day comes in an adjusted download. One that meets mistakes may rightly be held."""
        while self.repairs:
            self.repair()
        symbol, split = self.random.choice(list(PRICES)), self.random.choice([2, 4, 0.5])
        print(f"{self.day:%F} split of {split} in {symbol}")
        self.splits[symbol] *= split
        self.sent.loc[self.day :, symbol] /= split
        self.download(1)

    def download(self, ratio):
        adjusted = (PRICES / self.splits)[: self.day][-self.random.choice([10, 40, 400]) :]
        return self.send(messages(adjusted * [ratio, 1]), channel="import")

    def download_on_a_wrong_basis(self):
        if not self.repairs:
            self.take_back(self.download(self.random.choice([0.98, 1 / 3])))

    def stop_or_start(self):
        if self.stopped:
            self.core.restart()
        else:
            self.core.engine.stop(60)
        self.stopped = not self.stopped

    def wrong_close(self):
        right = self.random.choice(messages(self.sent[: self.day][-8:]))
        factor = self.random.uniform(0.7, 1.3) * self.random.choice([1, 1, 100])
        batch = self.send({**right, "close": right["close"] * factor})
        self.repairs.append(lambda: self.take_back(batch))

    def close_withdrawn_and_sent_again(self):
        closes = messages(self.sent[: self.day][-self.random.randint(1, 3) :])
        closes = self.random.sample(closes, self.random.randint(1, len(closes)))
        self.send([{**close, "withdraw": True} for close in closes])
        self.send(closes)

    def stray_date(self):
        saturday = self.day - pd.offsets.Week(self.random.randint(1, 3), weekday=5)
        date = f"{self.random.choice([saturday, saturday, self.day + pd.Timedelta(days=90)]):%F}"
        closes = [{**close, "date": date} for close in messages(self.sent.loc[[self.day]])]
        closes = [{**close, "confirm": self.random.random() < 0.5} for close in closes]
        self.send(closes := closes[: self.random.randint(1, 2)])
        self.repairs.append(
            lambda: self.send([{**c, "confirm": False, "withdraw": True} for c in closes])
        )

    def wrong_file(self):
        other = wide(["WTI"])[: self.day].reindex(self.sent[: self.day].index).dropna()[-30:]
        closes = messages(other.set_axis(["SP500"], axis=1) * self.random.uniform(9, 12))
        confirm = self.random.random() < 0.7
        batch = self.send([{**close, "confirm": confirm} for close in closes], channel="import")
        self.repairs.append(lambda: self.take_back(batch))

    def wrong_positions(self):
        symbol, units = self.random.choice(["SP500", "NASDAQ"]), self.random.uniform(1e3, 1e4)
        change = {"portfolio": "core", "date": f"{self.day:%F}", "positions": {symbol: units}}
        batch = self.send(change, "positions")
        self.repairs.append(lambda: self.take_back(batch))

    def wrong_split(self):
        split = {"symbol": "NASDAQ", "date": f"{self.day:%F}", "split": self.random.uniform(2, 4)}
        batch = self.send(split, "actions")
        if (self.splits == 1).all():
            self.repairs.append(lambda: self.send({**split, "withdraw": True}, "actions"))
        else:  # by date, a true split of that day would go too
            self.repairs.append(lambda: self.take_back(batch))

    def take_back(self, number):
        [batch] = [each for each in self.core.batches() if each.id == number]
        if batch.withdrawn < sum(rows.count for rows in batch.stored):
            self.withdraw(batch=number)

    def repair(self):
        if self.repairs:
            self.repairs.pop(self.random.randrange(len(self.repairs)))()

    def anything(self):
        mistakes = [self.wrong_close, self.stray_date, self.wrong_file, self.wrong_positions]
        mistakes += [
            self.wrong_split,
            self.download_on_a_wrong_basis,
            self.close_withdrawn_and_sent_again,
        ]
        action = self.random.choice([*mistakes, *[self.repair, self.stop_or_start] * 2])
        print(f"{self.day:%F}", action.__name__)
        action()

    def end(self):
        while self.repairs:
            self.repair()
        if self.stopped:
            self.stop_or_start()
        status = self.core.status
        refit = status.models[0].refit.as_of
        prices = self.core.rows("prices")
        prices["close"] *= prices.symbol.map(self.splits)
        return prices, self.core.rows(), (status.state, status.as_of, refit)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("runs") / "clean", 0)
    with contextlib.closing(run.core):
        for day in DAYS:
            run.good_day(day)
        return run.end()


@pytest.mark.parametrize("seed", [2, 10, 14])
def test_a_run_ends_with_the_prices_returns_and_next_forecast_of_the_clean_one(
    tmp_path, clean, seed
):
    run = Run(tmp_path / "run", seed)
    with contextlib.closing(run.core):
        for day in DAYS:
            run.good_day(day, may_split=True)
            for _ in range(run.random.randint(0, 2)):
                run.anything()
        prices, rows, status = run.end()
    clean_prices, clean_rows, clean_status = clean
    assert status == clean_status
    pd.testing.assert_frame_equal(prices, clean_prices, rtol=1e-9)
    returns = ["as_of", "date", "pnl"]
    pd.testing.assert_frame_equal(rows[returns], clean_rows[returns], rtol=1e-9)
    assert_same_forecasts(rows[-1:], clean_rows[-1:])
