"""The format 1 database and its backup, as the release wrote them. Any test may unpack them."""

import gzip
from pathlib import Path

from tests.release import book

FORMAT_1 = Path(__file__).with_name("format1")
FILE_NAME = "tailwatch.duckdb"
LAST_BACKFILLED_DAY, LAST_LIVE_DAY = "2008-09-10", "2008-10-10"

# As the release ran them. A series is recognised by its model's name and settings. The leader has a
# name of its own, so that it can go on by the release's recipe as well as by today's.
SETTINGS = f"""{book.SETTINGS}
model = "house"
challengers = ["vine", "historical"]
var_limit = 300_000
horizons = [10]
scenarios.january = {{ start = 2008-01-14, end = 2008-01-22 }}
scenarios.crash = {{ shocks = {{ SP500 = -0.07 }} }}

[portfolios.weighted]
currency = "USD"
weights = {{ SP500 = 0.7, WTI = 0.3 }}
value = 1_000_000
model = "ewma"
start = 2008-07-01

[models.house]
extends = "default"
"""


def pinned_settings(product):
    """The settings under which a version goes on with the release's recipe."""
    return SETTINGS.replace('extends = "default"', f'extends = "{product.model("default")}"')


def unpack_database(folder):
    """Put the database in a folder, with a tailwatch.toml for it. Returns the database's path."""
    path = _unpack("database.duckdb.gz", folder)
    (folder / "tailwatch.toml").write_text(SETTINGS)
    return path


def unpack_backup(folder):
    """Make a folder what `tailwatch backup` wrote. Returns the path of the file in it."""
    return _unpack("backup.duckdb.gz", folder)


def _unpack(name, folder):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / FILE_NAME
    path.write_bytes(gzip.decompress((FORMAT_1 / name).read_bytes()))
    return path
