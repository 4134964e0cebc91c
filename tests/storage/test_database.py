import tempfile

import duckdb
import pytest

from storage import market_data, migrate
from storage.backup import copy_to, temporary_copy, verify
from storage.database import Database
from storage.errors import FormatError


def test_a_failed_transaction_stores_nothing(tmp_path):
    def fail_halfway(database):
        with database.write() as session:
            market_data.add_batch(session, 1, "mqtt", None)
            raise KeyError

    with Database(tmp_path / "x.duckdb") as database:
        with pytest.raises(KeyError):
            fail_halfway(database)
        with database.read() as session:
            assert market_data.latest_batch(session) == 0


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("INSERT INTO schema_migrations VALUES (999, NULL)", "newer Tailwatch"),
        ("DROP TABLE schema_migrations", "not Tailwatch's"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_and_left_alone(tmp_path, sql, cause):
    with Database(path := tmp_path / "x.duckdb"):
        pass
    with duckdb.connect(path) as connection:
        connection.execute(sql)
    before = path.read_bytes()
    with pytest.raises(FormatError, match=cause):
        Database(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (path := tmp_path / "x.duckdb").write_text("date,close\n" * 1000)
    with pytest.raises(FormatError, match="can't be read as a database"):
        Database(path)


def test_a_later_migration_runs_once_and_keeps_what_was_stored(tmp_path, monkeypatch):
    with Database(path := tmp_path / "x.duckdb") as database, database.write() as session:
        market_data.add_batch(session, 7, "mqtt", None)
    (script := tmp_path / "next.sql").write_text("ALTER TABLE batches ADD note VARCHAR DEFAULT 'a'")
    monkeypatch.setattr(migrate, "SCRIPTS", [*migrate.SCRIPTS, script])
    for _ in range(2):
        with Database(path) as database, database.read() as session:
            assert session.rows("SELECT id, note FROM batches") == [(7, "a")]


def test_a_damaged_backup_fails_its_check(tmp_path):
    with Database(tmp_path / "it's.duckdb") as database:
        with database.write() as session:
            session.rows(
                "INSERT INTO closes SELECT 1, i, i, '2020-01-02', random(), false, NULL, NULL "
                "FROM range(50000) t(i)"
            )
        copy_to(database, copy := tmp_path / "it's a copy.duckdb")
    assert verify(copy) == 50_000
    data = bytearray(copy.read_bytes())
    data[20_000::1000] = bytes(byte ^ 1 for byte in data[20_000::1000])
    copy.write_bytes(data)
    with pytest.raises(FormatError):
        verify(copy)


def test_a_temporary_copy_goes_elsewhere_while_the_databases_disk_is_full(tmp_path, monkeypatch):
    (other := tmp_path / "other").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(other))
    with Database(tmp_path / "x.duckdb") as database:
        assert temporary_copy(database).parent.parent == tmp_path
        database.failure = "No space left on device"
        copy = temporary_copy(database)
    assert (copy.parent.parent, verify(copy)) == (other, 0)


def test_trimming_the_cache_frees_the_files_blocks_and_leaves_no_limit(tmp_path):
    cached = "SELECT memory_usage_bytes FROM duckdb_memory() WHERE tag = 'BASE_TABLE'"
    with Database(tmp_path / "big.duckdb") as database:
        with database.write() as session:
            limit = session.value("SELECT current_setting('memory_limit')")
            session.rows("CREATE TABLE big AS SELECT hash(i) AS x FROM range(5000000) t(i)")
        with database.read() as session:
            total = session.value("SELECT sum(x) FROM big")
            assert session.value(cached) > 30e6
        database.trim_cache()
        with database.read() as session:
            assert session.value(cached) < 16e6
            assert session.value("SELECT sum(x) FROM big") == total
            assert session.value("SELECT current_setting('memory_limit')") == limit
    assert [path.name for path in tmp_path.iterdir()] == ["big.duckdb"]
