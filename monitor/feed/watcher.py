"""Watched files. One is read once it has stopped changing, and stored only if it still hasn't."""

import asyncio
import contextlib
import glob
import hashlib
import logging
import os
import stat
import time
from collections.abc import Iterable
from pathlib import Path

from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.intake import Intake, Origin
from monitor.feed.placement import Placement
from monitor.feed.submission import Rejection
from monitor.feed.tables import read_file
from monitor.files import OptionError, ReadOptions
from monitor.files.statements.file_names import stored_name
from monitor.files.statements.reading import StatementError
from storage import market_data
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

STILL_SECONDS = 2.0
# A text file that stops in the middle of a line may hold half a number, so it gets longer.
UNFINISHED_SECONDS = 20.0
_POLL_SECONDS = 0.5
_BINARY = (b"PK", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_SCRATCH = (".tmp", ".part", ".partial", ".crdownload", ".swp", "~")
_FLAGS_AS_KEYS = " (for watched files, such flags are keys under [reading])"

Signature = tuple[int, int, int]


class Watcher:
    """Stores files that match ``files``. It polls, as network mounts send no change events."""

    def __init__(self, database: Database, intake: Intake) -> None:
        self.caught_up = False  # with the files that were there at the start
        self.refused: dict[Path, str] = {}
        self._database, self._intake = database, intake
        self._settled: dict[Path, tuple[Signature, ReadOptions]] = {}
        self._config, self._valuation = intake.config, _valuation_digest(intake.config)
        self._statements: set[Path] = set()  # whose books depend on the configuration
        self._seen: dict[Path, tuple[Signature, float]] = {}

    async def run(self) -> None:
        while True:
            waiting = False
            if self._intake.config.files or self.refused:
                waiting = await asyncio.to_thread(self.scan)
            self.caught_up = self.caught_up or not waiting
            await asyncio.sleep(_POLL_SECONDS)

    def scan(self) -> bool:
        """Store the files that have stopped changing. Returns whether any is still to be read."""
        config, waiting = self._intake.config, False
        options = ReadOptions(**config.reading.model_dump())
        if config is not self._config:  # the new settings may make a refused file readable
            self._config, self._valuation = config, _valuation_digest(config)
            again = self.refused.keys() | self._statements
            self._settled = {p: s for p, s in self._settled.items() if p not in again}
        found, failed = _look(config.files)
        for path, error in failed.items():
            self._cannot_read(path, error)
        self.refused = {p: why for p, why in self.refused.items() if p in found or p in failed}
        for path, signature in sorted(found.items(), key=lambda item: (item[1][0], item[0])):
            if self._settled.get(path) == (signature, options):
                continue
            try:
                if self._is_still(path, signature) and self._store(path, signature, options):
                    self._settled[path] = signature, options
                    continue
            except StorageError:  # it shows in /readyz, and is tried again
                pass
            except OSError as error:  # tried again too: it can pass with no change to the file
                self._cannot_read(path, error)
                continue
            waiting = True
        return waiting

    def _cannot_read(self, path: Path, error: OSError) -> None:
        self._settled.pop(path, None)
        name = stored_name(path) if path in self._statements else path
        if self.refused.get(path) != (why := f"can't read {name}: {error.strerror or error}"):
            self._refuse(path, why)

    def _refuse(self, path: Path, why: str) -> None:
        self.refused = {**self.refused, path: why}
        source = stored_name(path) if path in self._statements else path.name
        self._intake.reject([Rejection(reason="unreadable_file", detail=why, source=source)])

    def _is_still(self, path: Path, signature: Signature) -> bool:
        if path not in self._seen or self._seen[path][0] != signature:
            self._seen[path] = signature, time.monotonic()
            return False
        # By its own time stamp too, so that old files needn't wait at the start.
        still = max(time.monotonic() - self._seen[path][1], time.time() - signature[0] / 1e9)
        needed = UNFINISHED_SECONDS if _ends_mid_line(path) else STILL_SECONDS
        return still >= needed and not _open_for_writing(path)

    def _store(self, path: Path, signature: Signature, options: ReadOptions) -> bool:
        config, name = self._config, stored_name(path)
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            as_statement = f"{digest} {self._valuation}"
            with self._database.read() as session:
                known = [market_data.file_digest(session, key) for key in (str(path), name)]
            if known[1]:
                self._statements.add(path)
            if known[0] == digest or known[1] == as_statement:
                self.refused.pop(path, None)
                return True
            contents = read_file(path, options, config, Placement("watch"))
            if _signature(path) != signature:
                return False
            origin = Origin("watch", str(path), whole=not options.skip_bad_rows, digest=digest)
            if contents.statement:
                self._statements.add(path)
                origin = Origin("watch", name, whole=True, digest=as_statement)
            receipt = self._intake.submit(contents.submission, origin)
        except InputError as error:
            if isinstance(error.__context__, OSError) and error.__context__.errno:
                raise error.__context__ from None
            why = str(error)
            if isinstance(error, StatementError):
                self._statements.add(path)
                changed = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(signature[0] / 1e9))
                why = f"{name} (last changed {changed}){error.problem}"
            self._refuse(path, why + (_FLAGS_AS_KEYS if isinstance(error, OptionError) else ""))
        else:
            self.refused = {p: why for p, why in self.refused.items() if p != path}
            name = name if contents.statement else path.name
            log.info("%s: %s; %s", name, receipt.counts(), "; ".join(contents.notes))
            for warning in contents.warnings:
                log.warning("%s: %s", name, warning)
        return True


def _valuation_digest(config: Config) -> str:
    """Of the settings that decide what book a statement makes, and whose."""
    owners = {name: (each.currency, each.members) for name, each in config.portfolios.items()}
    settings = config.model_dump_json(
        include={"instruments", "curves", "reading"}, exclude_unset=True
    )
    return hashlib.sha256(f"{settings} {owners}".encode()).hexdigest()[:16]


def _look(patterns: Iterable[Path]) -> tuple[dict[Path, Signature], dict[Path, OSError]]:
    """The files that match, and the files and folders that can't be looked at."""
    found: dict[Path, Signature] = {}
    failed: dict[Path, OSError] = {}
    for pattern in patterns:
        try:
            paths = _matches(pattern, failed)
        except OSError as error:
            paths, failed[pattern] = [], error
        for path in paths:
            try:
                if signature := _signature(path):
                    found[path] = signature
            except OSError as error:
                failed[path] = error
    return found, failed


def _matches(pattern: Path, failed: dict[Path, OSError]) -> list[Path]:
    if pattern.is_file():
        return [pattern]
    folder = next(path for path in (pattern, *pattern.parents) if path.is_dir())
    rest = Path("*") if folder == pattern else pattern.relative_to(folder)

    def expand(part: str) -> list[Path]:
        return [folder / name for name in glob.iglob(part, root_dir=folder, recursive=True)]  # noqa: PTH207

    # glob takes a folder that it can't list for an empty one.
    levels = [level for level in (rest, *rest.parents[:-1]) if level != rest or rest.name == "**"]
    for searched in (folder, *(path for level in levels for path in expand(f"{level}/"))):
        try:
            with contextlib.suppress(FileNotFoundError), os.scandir(searched) as entries:
                next(entries, None)
        except OSError as error:
            failed[searched] = error
    paths = expand(str(rest))
    return [p for p in paths if not p.name.startswith("~$") and not p.name.endswith(_SCRATCH)]


def _signature(path: Path) -> Signature | None:
    """A file's modification time, size and inode; None if it is empty, gone or not a file."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        if stat.S_ISREG((facts := path.stat()).st_mode) and facts.st_size:
            return facts.st_mtime_ns, facts.st_size, facts.st_ino
    return None


def _ends_mid_line(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(4)
        file.seek(-2, 2)
        return not head.startswith(_BINARY) and not set(file.read()) & set(b"\r\n")
    return False


def _open_for_writing(path: Path) -> bool:
    """Whether Linux shows a process writing it. A writer can stall for longer than any wait."""
    target = path.resolve()
    for descriptor in map(Path, glob.iglob("/proc/[0-9]*/fd/*")):  # noqa: PTH207
        with contextlib.suppress(OSError):
            if descriptor.readlink() == target and descriptor.lstat().st_mode & 0o200:
                return True
    return False
