"""A format 1 database comes through a kill at any point of any migration."""

import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from storage import migrate
from storage.database import Database
from tests.release.database import unpack_database
from tests.release.test_database import Versions

# Migrates a file, and is killed in the migration to a format, before one of its steps.
KILLED = """
import os, signal, sys
from pathlib import Path
import duckdb
from storage import migrate

path, version, step = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
script = migrate.SCRIPTS[version - 1].read_text()

class Doomed:
    real, reached = duckdb.connect(path), False
    begin = real.begin

    def before(self, what):
        if self.reached and what == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def commit(self):
        self.before("COMMIT")
        self.real.commit()

    def execute(self, sql, *values):
        self.reached |= sql == script
        self.before(sql)
        return self.real.execute(sql, *values)

migrate.migrate(Doomed(), path)
"""


def columns(path):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.sql(
            "SELECT name, column_names, column_types FROM (SHOW ALL TABLES)"
        ).fetchall()


@pytest.mark.parametrize("step", ["COMMIT", "CHECKPOINT"])
def test_a_kill_in_each_migration_loses_nothing(tmp_path, step):
    original, path = (unpack_database(tmp_path / name) for name in ("original", "killed"))
    versions = range(2, len(migrate.SCRIPTS) + 1)
    for version in versions:
        command = [sys.executable, "-c", KILLED, path, str(version), step]
        killed = subprocess.run(command, cwd=Path(__file__).parents[2], check=False)
        assert killed.returncode == -signal.SIGKILL
    for each in (path, unbroken := unpack_database(tmp_path / "unbroken")):
        with Database(each) as database, database.read() as session:
            applied = session.rows("SELECT version FROM schema_migrations ORDER BY ALL")
            assert applied == [(1,), *((version,) for version in versions)]
    assert columns(path) == columns(unbroken)
    both = Versions(original, path)
    assert both.lost(both.tables()) == {}
