"""Kinds of value that the configuration and the feed share."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from models.instruments.currencies import MINOR_UNITS
from monitor import input_caps


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


def checked_name(text: str) -> str:
    """The text if it is a valid name. Any printable one is: it is escaped where it is shown."""
    if not 0 < len(text) <= input_caps.NAME_LENGTH:
        raise ValueError(f"a name has 1 to {input_caps.NAME_LENGTH} characters")
    if not text.isprintable() or text != text.strip():
        raise ValueError("a name has no control characters, and no spaces around it")
    return text


def checked_currency(text: str) -> str:
    if text not in MINOR_UNITS and not re.fullmatch(r"[A-Z][A-Z0-9]{2,7}", text):
        raise ValueError('a currency is a code in capitals, such as "USD", or "GBp" for pence')
    return text


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path()
    return folder / path.expanduser()


def one_error(expected: str) -> WrapValidator:
    """For a union of types: one error that says what is expected, and not one for each type."""

    def validated(given: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(given)
        except ValidationError:
            raise ValueError(f"it should be {expected}") from None

    return WrapValidator(validated)


Name = Annotated[str, AfterValidator(checked_name)]
Currency = Annotated[str, AfterValidator(checked_currency)]
_LARGEST = input_caps.LARGEST_NUMBER
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-_LARGEST, le=_LARGEST)]
Positive = Annotated[Number, Field(gt=0)]
RelativePath = Annotated[Path, AfterValidator(_beside_the_file)]
