import errno
import io
import os
import sys

import pytest

from monitor.config.load import load_config
from monitor.feed import watcher
from monitor.feed.watcher import Watcher

BOOK = 'files = ["in/*.csv"]\n[portfolios.core]\nweights.A = 1\n'
HEAD = "date,A\n2020-01-02,10\n"


@pytest.fixture
def watched(bench, tmp_path, monkeypatch):
    """The bench, a file's path, and a function that scans and gives the stored closes."""
    monkeypatch.setattr(watcher, "STILL_SECONDS", 0)
    (tmp_path / "in").mkdir()
    core = bench(BOOK)
    files = Watcher(core.database, core.intake)

    def scan():
        files.scan()
        files.scan()
        return list(core.rows("prices").close)

    return core, tmp_path / "in" / "a.csv", scan


def test_a_file_is_read_when_it_appears_and_when_it_grows(watched):
    _, path, scan = watched
    path.write_text(HEAD)
    assert scan() == [10]
    path.write_text(HEAD + "2020-01-03,11\n")
    assert scan() == [10, 11]


def test_a_file_that_stops_in_the_middle_of_a_line_is_left_for_now(watched):
    _, path, scan = watched
    path.write_text(HEAD + "2020-01-03,1")
    assert scan() == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who has a file open")
def test_a_file_is_left_while_its_writer_has_it_open(watched):
    _, path, scan = watched
    with path.open("w") as file:
        print(HEAD, end="", file=file, flush=True)
        assert scan() == []
    assert scan() == [10]


@pytest.mark.parametrize("row", ["2020-01-03,-4", "2020-01-03,1x1", "2999-01-03,11"])
def test_a_file_with_a_bad_row_is_refused_whole_and_counted_once(watched, row):
    core, path, scan = watched
    path.write_text(f"{HEAD}{row}\n2020-01-06,12\n")
    assert scan() == scan() == []
    assert core.intake.rejections == {"unreadable_file": 1}


def test_a_growing_file_does_not_undo_a_correction_from_elsewhere(watched):
    core, path, scan = watched
    path.write_text(HEAD)
    scan()
    core.send({"symbol": "A", "date": "2020-01-02", "close": 10.5})
    path.write_text(HEAD + "2020-01-03,11\n")
    assert scan() == [10.5, 11]


def test_a_file_can_take_back_its_own_correction(watched):
    _, path, scan = watched
    for close in (10, 10.25, 10):
        path.write_text(f"date,A\n2020-01-02,{close}\n")
        assert scan() == [close]


def test_a_new_file_can_go_back_to_an_earlier_close(watched):
    _, path, scan = watched
    for name, close in (("a.csv", 10), ("b.csv", 10.25), ("c.csv", 10)):
        path.with_name(name).write_text(f"date,A\n2020-01-02,{close}\n")
        assert scan() == [close]


@pytest.mark.parametrize(
    ("kind", "column", "right"),
    [
        ("positions", "units", {"portfolio": "core", "positions": {"A": 2}}),
        ("actions", "dividend", {"symbol": "A", "dividend": 2}),
    ],
)
def test_nor_does_a_growing_file_undo_corrected_positions_or_actions(watched, kind, column, right):
    core, path, scan = watched
    path.write_text(head := f"date,symbol,{column}\n2020-01-02,A,20\n")
    scan()
    correction = {"date": "2020-01-02", **right}
    assert core.send(correction, kind).stored == 1
    path.write_text(head + "2020-01-03,A,3\n")
    scan()
    assert core.send(correction, kind).stored == 0
    path.write_text(head.replace(",20\n", ",21\n"))  # this is news
    scan()
    assert core.send(correction, kind).stored == 1


def test_a_refused_file_is_tried_again_with_a_new_configuration(watched):
    core, path, scan = watched
    path.write_text(HEAD + "2020-01-03,-4\n")
    assert scan() == []
    assert "[reading]" in core.intake.recent_rejections[0].detail
    core.path.write_text(BOOK + '[instruments]\nA.returns = "difference"')
    core.intake.config = core.engine.config = load_config(core.path)
    assert scan() == [10, -4]


@pytest.mark.parametrize(
    ("text", "advises_a_flag"),
    [
        ("date,A\n03/04/2020,10\n", True),
        ("date,Close,Close\n2020-01-02,10,11\n", True),
        (HEAD + "2020-01-03,1x1\n2020-01-06,12\n", True),
        ("date,symbol,units\n2020-01-02,A --B,1\n2020-01-02,A --B,2\n", False),
    ],
)
def test_a_refusal_points_to_the_reading_table_only_if_it_advises_a_flag(
    watched, text, advises_a_flag
):
    core, path, scan = watched
    path.write_text(text)
    assert scan() == []
    assert ("[reading]" in core.intake.recent_rejections[0].detail) == advises_a_flag


@pytest.mark.parametrize(
    ("owner", "call", "name", "code"),
    [
        (os, "stat", "*.csv", errno.EACCES),
        (os, "stat", "a.csv", errno.ESTALE),
        (os, "scandir", "in", errno.EACCES),
        (io, "open", "a.csv", errno.EIO),
    ],
)
def test_what_cannot_be_read_is_reported_once_and_read_when_it_can_be(
    watched, monkeypatch, owner, call, name, code
):
    core, path, scan = watched
    path.write_text(HEAD)
    real = getattr(owner, call)

    def failing(target, *more, **options):  # permissions would not stop root
        if str(target).rstrip("/").endswith(f"/{name}"):
            raise OSError(code, os.strerror(code))
        return real(target, *more, **options)

    with monkeypatch.context() as patch:
        patch.setattr(owner, call, failing)
        assert scan() == scan() == []
    [rejection] = core.intake.recent_rejections
    assert os.strerror(code) in rejection.detail
    assert scan() == [10]
