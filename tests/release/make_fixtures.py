"""The script that wrote pinned/ and format1/, by running the release.

    python -m tests.release.make_fixtures [--release FOLDER] [PART ...]

Without a folder it takes the release from git. Run it to pin more of the release, and never to
make a failing test pass: these files say what the release did, and that doesn't change.
"""

import argparse
import gzip
import io
import json
import subprocess
import tempfile
from pathlib import Path

import duckdb
import pandas as pd

from tests.monitor.processes import ROOT
from tests.release import book, database, forecasts, record, surface
from tests.release.product import Product

COMMIT = "e3e0223"

# These two run inside the release, so they may use its inner modules.
DEMO_CLOSES = """
from monitor.demo.data import demo_closes
from monitor.frames import closes_frame
print(closes_frame(demo_closes()).pivot(index="date", columns="symbol", values="close").to_csv())
"""
DECLARATIONS = """
import dataclasses, inspect, json, typing
import pydantic, typer, models
from models.spec import CHOICES, SETTINGS
from monitor.cli.app import app
from monitor.config.schema import Config
from monitor.metrics.definitions import DEFINITIONS

def keys(section, prefix=""):
    for name, field in section.model_fields.items():
        kind, path = field.annotation, prefix + name
        if typing.get_origin(kind) is dict:
            kind, inner = typing.get_args(kind)[1], path + ".*."
        else:
            inner = path + "."
        if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
            yield from keys(kind, inner)
        else:
            yield path

spec = models.ModelSpec
print(json.dumps({
    "flags": {
        name: " ".join(
            flag if option.is_flag else f"{flag}=1" if flag.startswith("--") else f"{flag} 1"
            for option in command.params if option.param_type_name == "option"
            for flag in option.opts + option.secondary_opts
        )
        for name, command in typer.main.get_command(app).commands.items()
    },
    "settings": [*keys(Config), *(f"models.*.{key}" for key in ("extends", *SETTINGS))],
    "declared metrics": [f"tailwatch_{name}" for name in DEFINITIONS],
    "models": {
        "__all__": models.__all__,
        "defaults": dataclasses.asdict(spec()),
        "choices": CHOICES,
        "built in": {name: each.departures() for name, each in models.BUILT_IN_MODELS.items()},
        "settings": {name: " ".join(s.settings) for name, s in models.BUILT_IN_MODELS.items()},
    },
}))
"""


def pin_closes(release, folder):
    text = release.python("-c", DEMO_CLOSES, folder=folder).text
    closes = pd.read_csv(io.StringIO(text), index_col="date")
    closes = closes.loc["2004-06-01":"2008-10-31", ["SP500", "NASDAQ", "WTI", "EURUSD", "EURGBP"]]
    closes = closes.dropna().round(5)
    closes.loc[book.SPLIT["date"] :, book.SPLIT["symbol"]] /= book.SPLIT["split"]
    closes.to_csv(book.CLOSES, float_format="%.10g")


def pin_database(release, folder):
    record.write(release, folder)
    for name, source in {"database": folder, "backup": folder / "backup"}.items():
        path = source / database.FILE_NAME
        assert not path.with_suffix(".duckdb.wal").exists()
        _check_no_paths(path, [folder.parent, release.root, ROOT, Path.home()])
        _write_packed(f"{name}.duckdb.gz", path.read_bytes())


def pin_record(release, folder):
    read = {name: result.text for name, result in record.read(release, folder / "read").items()}
    for table in record.TABLES:
        assert read.pop(f"restored {table}") == read[f"export {table}"]
    answers = {"read": read, "carried on": record.carry_on(release, folder / "carried")}
    _write_packed("answers.json.gz", json.dumps(answers, indent=1).encode())


def pin_surface(release, folder):
    declared = release.python("-c", DECLARATIONS, folder=folder).json
    seen = surface.observe(release, folder)
    del seen["errors"]
    unseen = set(declared.pop("declared metrics")) - seen["metrics"].keys()
    assert not unseen, f"the client never saw {unseen}"
    _write_json("surface.json", declared | seen)


def pin_forecasts(release, folder):
    results = forecasts.compute(release, folder)
    for name in forecasts.BACKTESTS:
        assert results[name].code == 0, results[name].errors
        rows = pd.read_csv(folder / f"{name}.csv").drop(columns=["portfolio", "model"])
        rows.to_csv(book.PINNED / f"forecasts-{name}.csv", index=False, float_format="%.10g")
    answers = {
        name: json.loads(results[name].text, parse_float=lambda text: float(f"{float(text):.10g}"))
        for name in forecasts.QUESTIONS
    }
    _write_json("answers.json", answers)


PARTS = {
    "closes": pin_closes,
    "database": pin_database,
    "record": pin_record,
    "surface": pin_surface,
    "forecasts": pin_forecasts,
}


def _check_no_paths(path, folders):
    """DuckDB compresses text, so the rows are searched as well as the bytes."""
    with duckdb.connect(path, read_only=True) as connection:
        tables = connection.sql("SELECT table_name FROM duckdb_tables()").fetchall()
        rows = [connection.sql(f"FROM {table}").fetchall() for (table,) in tables]
    content = repr(rows).encode() + path.read_bytes()
    for folder in folders:
        assert f"{folder}/".encode() not in content, f"{path} mentions {folder}"


def _write_packed(name, data):
    (database.FORMAT_1 / name).write_bytes(gzip.compress(data, mtime=0))


def _write_json(name, document):
    (book.PINNED / name).write_text(json.dumps(document, indent=1) + "\n")


def _from_git(folder):
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help=f"a copy of commit {COMMIT}")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        release = Product((arguments.release or _from_git(scratch / "release")).resolve())
        for part, pin in PARTS.items():
            if part in (arguments.parts or PARTS):
                print(f"pinning {part}", flush=True)
                (scratch / part).mkdir()
                pin(release, scratch / part)


if __name__ == "__main__":
    main()
