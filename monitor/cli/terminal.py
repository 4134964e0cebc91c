"""Output. Data goes to standard output; progress and remarks go to standard error."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table

from monitor.errors import InputError


def console(stderr: bool = False) -> Console:
    """Names are text, so markup is off. A pipe gets whole lines."""
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, width=200 if piped else None
    )


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(to_jsonable_python(document), indent=2, allow_nan=False))


def table(headers: Iterable[str], rows: Iterable[Iterable[RenderableType]], left: int = 1) -> Table:
    """The first ``left`` columns are text, and the rest figures."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, header in enumerate(headers):
        grid.add_column(header, justify="left" if i < left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    return grid


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Gives the function to call for each unit done, or with a number of them."""
    if not sys.stderr.isatty():
        yield lambda units=1: None
        return
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda units=1: bar.advance(task, units)


def check_writable(out: Path | None, *inputs: Path | None) -> None:
    """Before long work, whose result would be lost."""
    if out and out.is_file() and any(p and p.exists() and out.samefile(p) for p in inputs):
        raise InputError(f"can't write {out}: this command reads it; choose another name")
    if out and (out.is_dir() or not out.absolute().parent.is_dir()):
        problem = "it is a folder" if out.is_dir() else f"there is no folder {out.parent}"
        raise InputError(f"can't write {out}: {problem}")


def write(data: bytes, out: Path | None) -> None:
    check_writable(out)
    if out is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        out.write_bytes(data)
        remark(f"wrote {out}")
