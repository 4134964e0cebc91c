"""The status line, on a real terminal."""

import contextlib
import io
import os
import pty
import select
import sys

import pytest

from monitor.cli import status_line
from monitor.cli.terminal import progress
from tests.monitor.processes import until


class Terminal:
    def __init__(self):
        self.master, slave = pty.openpty()
        self.stream, self._text = os.fdopen(slave, "w", buffering=1), ""

    def text(self, wait=0):
        self.stream.flush()
        while select.select([self.master], [], [], wait)[0]:
            self._text, wait = self._text + os.read(self.master, 65536).decode(), 0
        return self._text

    def screen(self, wait=0):
        """The lines as they look, once each carriage return has written over its line."""
        lines = []
        for line in self.text(wait).split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines

    def shows_status(self):
        return "working 0:0" in self.screen()[-1]


@pytest.fixture
def terminal(monkeypatch, cleanup):
    monkeypatch.setattr(status_line, "DELAY", 0.01)
    monkeypatch.setattr(status_line, "_REDRAW", 0.005)
    made = Terminal()
    cleanup(os.close, made.master)
    cleanup(made.stream.close)
    return made


@contextlib.contextmanager
def working(out, err):
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        status_line.status_line("working"),
    ):
        yield


def test_it_stays_below_the_output_and_leaves_no_trace(terminal):
    with working(terminal.stream, terminal.stream):
        for stream in (sys.stdout, sys.stderr):
            until(terminal.shows_status)
            print("a", file=stream)
        until(terminal.shows_status)
    until(lambda: terminal.screen() == ["a", "a", ""])


def test_it_keeps_off_a_prompt(terminal):
    with working(terminal.stream, terminal.stream):
        until(terminal.shows_status)
        print("Go on?", end="", flush=True)
        until(lambda: terminal.screen() == ["Go on?"])
        assert terminal.screen(wait=0.1) == ["Go on?"]


def test_piped_output_ends_it_and_has_none_of_it(terminal):
    with working(pipe := io.StringIO(), terminal.stream):
        until(terminal.shows_status)
        print("data")
        until(lambda: terminal.screen() == [""])
        assert terminal.screen(wait=0.1) == [""]
    assert pipe.getvalue() == "data\n"


def test_it_gives_way_to_a_progress_bar(terminal, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    with working(terminal.stream, terminal.stream):
        until(terminal.shows_status)
        with progress("fitting", 2):
            until(lambda: terminal.text().count("fitting") > 2)
            assert "working" not in terminal.text().partition("fitting")[2]
        until(terminal.shows_status)


def test_there_is_none_unless_standard_error_is_a_terminal(terminal):
    with working(terminal.stream, log := io.StringIO()):
        assert terminal.text(wait=0.1) == log.getvalue() == ""
