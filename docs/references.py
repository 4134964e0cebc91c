"""Writes the references of settings and metrics from the code: python -m docs.references"""

import json
import typing
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from monitor.config.schema import Config
from monitor.metrics.definitions import DEFINITIONS

FOLDER = Path(__file__).parent
WRITTEN = "<!-- Written by `python -m docs.references`. -->\n"


def _tables(section: type[BaseModel], title: str) -> Iterator[str]:
    rows, nested = [], []
    for key, field in section.model_fields.items():
        named = typing.get_origin(field.annotation) is dict
        kind = typing.get_args(field.annotation)[1] if named else field.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            nested.append((kind, f"{title}.{key}".lstrip(".") + ".NAME" * named))
        elif key != "models":
            unset = field.default is None or field.default in ((), {})
            default = "" if unset else f"`{json.dumps(field.default, default=str)}`"
            rows.append(f"| `{key}` | {default} | {field.description} |\n")
    heading = f"`[{title}]`" if title else "Top level"
    yield f"\n## {heading}\n\n| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"
    for kind, name in nested:
        yield from _tables(kind, name)


def configuration() -> str:
    return (
        f"# Configuration\n\n{WRITTEN}\n"
        "`tailwatch init` writes a first `tailwatch.toml`, and `-c FILE` names another. Only a\n"
        "portfolio is required. An unknown key is an error, and paths are relative to the file.\n"
        "`[models.NAME]` takes `extends` and the [model settings](models.md#settings).\n"
        "`[reading]` applies to watched files.\n"
    ) + "".join(_tables(Config, ""))


def metrics() -> str:
    rows = (
        f"| `{name}` | {', '.join(each.labels)} | {each.help} |\n"
        for name, each in DEFINITIONS.items()
    )
    return (
        f"# Metrics\n\n{WRITTEN}\n"
        "`/metrics` serves these, each beginning `tailwatch_`, and the usual `process_` ones. A\n"
        "figure that doesn't exist has no sample. A stale one is still served, so act on it only\n"
        'while `portfolio_state{state="ok"}` is 1.\n\n'
        f"| Metric | Labels | Meaning |\n|---|---|---|\n{''.join(rows)}"
    )


PAGES = {"configuration.md": configuration, "metrics.md": metrics}

if __name__ == "__main__":
    for page, text in PAGES.items():
        (FOLDER / page).write_text(text())
