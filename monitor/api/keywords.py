"""What every public function does around its work: check its keywords, and word its errors."""

import difflib
import functools
import inspect
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which the limit must reach)
from pydantic import ValidationError, validate_call
from threadpoolctl import threadpool_limits

from models.errors import FitError, SpecError
from monitor.api.study import Options
from monitor.errors import InputError, ServiceError
from storage.errors import StorageError

P = ParamSpec("P")
R = TypeVar("R")

_KEYWORDS = {
    **{f"--{key}": f"{key}=" for key in Options.__annotations__},
    **{f"--{key}": f"{key}=" for key in ("level", "models", "jobs", "scheduler")},
    "-c": "config=",
    "--day-first": "day_first=True",
    "--month-first": "day_first=False",
    "--skip-bad-rows": "skip_bad_rows=True",
}


def public(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function part of the API: it raises only ``InputError`` and ``ServiceError``.

    It runs on one BLAS thread, as the commands do, since more would change the last digits.
    """
    checked = validate_call(config={"arbitrary_types_allowed": True})(function)

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        try:
            with threadpool_limits(1, "blas"):
                return checked(*arguments, **keywords)
        except ValidationError as error:
            raise InputError(_wrong_argument(error, function)) from None
        except (InputError, SpecError) as error:
            raise InputError(_with_keywords(str(error))) from None
        except (ServiceError, FitError, StorageError, OSError) as error:
            raise ServiceError(_with_keywords(str(error))) from error

    return call


def _with_keywords(message: str) -> str:
    """The message with each flag written as its keyword: ``--sheet`` becomes ``sheet=``."""
    message = re.sub(r"(?<![^ ])--?[a-z-]+(?![\w.])", lambda m: _KEYWORDS.get(m[0], m[0]), message)
    return re.sub(r'(?<=\w)=(:)|(?<=\w=) (?=["\d])', r"\1", message)


def _wrong_argument(error: ValidationError, function: Callable[..., object]) -> str:
    problem, names = error.errors()[0], list(inspect.signature(function).parameters)
    name = problem["loc"][0]
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = {*names, *(Options.__annotations__ if "options" in names else ())} - {name}
        [nearest] = difflib.get_close_matches(str(name), known, n=1, cutoff=0)
        return f'{function.__name__} has no keyword "{name}"; the nearest is "{nearest}"'
    if problem["type"] == "unexpected_positional_argument":
        return f"{function.__name__} takes options by keyword, and several price files as a list"
    name = names[min(name, len(names) - 1)] if isinstance(name, int) else name
    return f"{name}: {problem['msg'].replace('Input should', 'it should')}"
