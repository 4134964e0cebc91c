"""The line on a terminal that shows that a command is still at work, and for how long.

It is drawn on standard error, and rubbed out before anything else is written. Output to a pipe ends
it, since a pager may then have the terminal.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, TextIO

DELAY = 1.0  # seconds; a command that is done by then shows nothing
_REDRAW = 0.2
_SPINNER = "|/-\\"


@contextlib.contextmanager
def status_line(label: str) -> Iterator[None]:
    """Show the label and the time taken while the block runs, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    line = _Line(sys.stderr, label)
    out: Any = _Stream(sys.stdout, line)
    err: Any = _Stream(sys.stderr, line)
    threading.Thread(target=line.keep_drawn, name="status line", daemon=True).start()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            yield
    finally:
        line.end()


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Leave the terminal to something else, such as a progress bar."""
    if not isinstance(stream := sys.stderr, _Stream):
        yield
        return
    was_hidden = stream.line.hide(True)
    try:
        yield
    finally:
        stream.line.hide(was_hidden)


class _Line:
    """The status line, kept below whatever is written to its terminal."""

    def __init__(self, stream: TextIO, label: str) -> None:
        self._stream, self._label, self._began = stream, label, time.monotonic()
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._width = 0  # of what is drawn
        self._is_hidden = self._is_mid_line = False  # a prompt, say, is not to be drawn over

    def write_above(self, stream: TextIO, text: str) -> int:
        with self._lock:
            self._rub_out()
            if text and not self._is_hidden:
                self._is_mid_line = not text.endswith("\n")
            return stream.write(text)

    def hide(self, is_hidden: bool) -> bool:
        """Hide it or show it again. Gives whether it was hidden."""
        with self._lock:
            self._rub_out()
            was_hidden, self._is_hidden = self._is_hidden, is_hidden
            return was_hidden

    def end(self) -> None:
        with self._lock:
            self._ended.set()
            self._rub_out()

    def keep_drawn(self) -> None:
        wait = DELAY
        while not self._ended.wait(wait):
            wait = _REDRAW
            with self._lock, contextlib.suppress(OSError):  # the terminal may have gone
                is_free = not (self._ended.is_set() or self._is_hidden or self._is_mid_line)
                if is_free and not self._is_in_background():
                    self._draw()

    def _draw(self) -> None:
        seconds = time.monotonic() - self._began
        spinner = _SPINNER[int(seconds / _REDRAW) % len(_SPINNER)]
        room = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
        text = f"{spinner} {self._label} {seconds // 60:.0f}:{int(seconds % 60):02}"[:room]
        self._width = len(text)
        print(f"\r{text}", end="", file=self._stream, flush=True)

    def _rub_out(self) -> None:
        if width := self._width:
            self._width = 0
            with contextlib.suppress(OSError):
                print(f"\r{' ' * width}\r", end="", file=self._stream, flush=True)

    def _is_in_background(self) -> bool:
        """Whether the shell has the terminal back, as after ``&``."""
        try:
            return os.tcgetpgrp(self._stream.fileno()) != os.getpgrp()
        except OSError:  # it is not this process's own terminal
            return False


class _Stream:
    """Standard output or standard error, for which the status line makes way."""

    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream, self._is_terminal, self.line = stream, stream.isatty(), line

    def write(self, text: str) -> int:
        if not self._is_terminal:
            self.line.end()
            return self._stream.write(text)
        return self.line.write_above(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        if name in ("buffer", "writelines"):  # these write past the line
            self.line.end()
        return getattr(self._stream, name)
