import collections
import contextlib
import logging
import signal

import pytest

from monitor.cli.app import run
from tests.monitor.bench import Bench
from tests.monitor.prices import read_rows
from tests.monitor.processes import Client, Daemon, Mosquitto

Result = collections.namedtuple("Result", "code out err")


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch, cleanup):
    """Runs a command in the test's folder."""
    monkeypatch.chdir(tmp_path)
    cleanup(setattr, logging.getLogger(), "handlers", logging.getLogger().handlers[:])

    def command(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            run([str(argument) for argument in arguments])
        return Result(ending.value.code or 0, *capsys.readouterr())

    return command


@pytest.fixture
def offline(cli, tmp_path):
    """The forecast rows of `tailwatch backtest` on a frame of closes."""

    def rows(frame, *flags):
        frame.to_csv(tmp_path / "offline.csv")
        result = cli("backtest", "offline.csv", "--out", "rows.csv", *flags)
        assert result.code == 0, result.err
        return read_rows((tmp_path / "rows.csv").read_text())

    return rows


@pytest.fixture
def bench(tmp_path, cleanup):
    def make(settings):
        made = Bench(tmp_path, settings)
        cleanup(made.close)
        return made

    return make


@pytest.fixture
def daemon(tmp_path, cleanup):
    def make(settings, **network):
        made = Daemon(tmp_path, settings, **network)
        cleanup(made.stop, signal.SIGKILL)
        return made

    return make


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    def make(*settings):
        made = Mosquitto(tmp_path, *settings)
        cleanup(made.stop)
        return made

    return make


@pytest.fixture
def client(cleanup):
    def make(url):
        made = Client(int(url.rpartition(":")[2]))
        cleanup(made.close)
        return made

    return make
