"""Loading the configuration file, with errors that name the key."""

import difflib
import tomllib
import typing
from pathlib import Path

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from monitor.config.schema import Config
from monitor.errors import InputError


def load_config(path: Path) -> Config:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        advice = "write one with `tailwatch init`, or name another with -c"
        raise InputError(f"there is no {path}; {advice}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as that") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    try:
        return Config.model_validate(document, context={"folder": path.absolute().parent})
    except ValidationError as error:
        # A misspelt key explains the missing one, so it comes first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{path}: {describe(p, Config)}" for p in problems)) from None


def describe(problem: ErrorDetails, root: type[BaseModel]) -> str:
    place = [str(part) for part in problem["loc"] if part != "[key]"]
    key = ".".join(place)
    if problem["type"] == "extra_forbidden":
        nearest = difflib.get_close_matches(place[-1], _keys(root, place[:-1]), n=1, cutoff=0)[0]
        return f'unknown key "{key}"; the nearest is "{nearest}"'
    if key == "portfolios" and problem["type"] in ("missing", "too_short"):
        return "it needs a portfolio, such as [portfolios.core] with weights = { SPY = 1 }"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "float_type" and isinstance(problem["input"], dict):
        message += '; a symbol with a dot in it needs quotes, as in "SAP.DE" = 100'
    return f"{key}: {message}" if key else message


def _keys(section: type[BaseModel], place: list[str]) -> list[str]:
    if not place:
        return list(section.model_fields)
    kind = section.model_fields[place[0]].annotation
    if typing.get_origin(kind) is dict:
        return _keys(typing.get_args(kind)[1], place[2:])
    return _keys(typing.cast(type[BaseModel], kind), place[1:])
