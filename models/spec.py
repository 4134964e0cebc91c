"""What a model is: its settings, and the built-in choices of them."""

import dataclasses
import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass

from models.errors import SpecError

FIRST_FORECAST_RETURNS = 250
LONGEST_WINDOW = 100_000
MAX_AR_LAGS = 13

_CHOICES = {
    "volatility": ("garch", "gjr", "garch(1,1)", "gjr(1,1)"),
    "innovations": ("normal", "t", "skew-t"),
    "tails": ("parametric", "gpd"),
    "copula": ("gaussian", "t", "r-vine"),
    "correlation": ("static", "dcc"),
}
_WHOLE_NUMBERS = {
    "window": (100, LONGEST_WINDOW),
    "scenarios": (1000, 2**22),
    "seed": (0, 2**63 - 1),
}
_MARGIN_SETTINGS = ("mean", "volatility", "innovations", "volatility_floor", "window", "refit")
_COPULA_SETTINGS = ("tails", "copula", "correlation", "calibrate", "scenarios", "seed")
SETTINGS = _MARGIN_SETTINGS + _COPULA_SETTINGS
_SETTINGS_OF_METHOD = {
    "copula": SETTINGS,
    "filtered-historical": _MARGIN_SETTINGS,
    "historical": ("window",),
    "variance-covariance": ("window",),
    "ewma": ("window",),
}


@dataclass(frozen=True)
class ModelSpec:
    """The settings of one model. The defaults are the textbook GARCH-copula model.

    Stored series are recognised by how they differ from these defaults, so a default never
    changes, and a new setting's default is the behaviour without it.
    """

    method: str = "copula"
    mean: str = "ar(1)"
    volatility: str = "gjr"
    innovations: str = "skew-t"
    volatility_floor: float = 0.0
    tails: str = "parametric"
    copula: str = "t"
    correlation: str = "static"
    calibrate: bool = False
    window: int = 1000
    refit: int | str = 21
    scenarios: int = 16_384
    seed: int = 0

    def __post_init__(self) -> None:
        for key, choices in {"method": tuple(_SETTINGS_OF_METHOD), **_CHOICES}.items():
            if getattr(self, key) not in choices:
                raise _refusal(key, getattr(self, key), f"one of {', '.join(choices)}")
        for key, (low, high) in _WHOLE_NUMBERS.items():
            value = getattr(self, key)
            if type(value) is not int or not low <= value <= high:
                raise _refusal(key, value, f"a whole number from {low} to {high}")
        if self.mean not in ("constant", "zero") and not 1 <= self.lags <= MAX_AR_LAGS:
            raise _refusal("mean", self.mean, f"constant, zero or ar(1) to ar({MAX_AR_LAGS})")
        if type(self.calibrate) is not bool:
            raise _refusal("calibrate", self.calibrate, "true or false")
        if type(self.volatility_floor) not in (int, float) or not 0 <= self.volatility_floor < 1:
            raise _refusal("volatility_floor", self.volatility_floor, "at least 0 and below 1")
        if not isinstance(self.refit, str) and (type(self.refit) is not int or self.refit < 1):
            raise _refusal("refit", self.refit, "a number of days, or a cron line")
        if self.correlation == "dcc" and not self.elliptical:
            raise SpecError(f'correlation = "dcc" needs a gaussian or t copula, not {self.copula}')

    @property
    def lags(self) -> int:
        match = re.fullmatch(r"ar\((\d+)\)", str(self.mean))
        return int(match[1]) if match else 0

    @property
    def elliptical(self) -> bool:
        return self.copula in ("gaussian", "t")

    @property
    def settings(self) -> tuple[str, ...]:
        """Those that apply to its method."""
        return _SETTINGS_OF_METHOD[self.method]

    def departures(self) -> dict[str, object]:
        """The settings that differ from the defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        }

    def with_settings(self, settings: Mapping[str, object]) -> "ModelSpec":
        """A copy with some settings changed. Raises ``SpecError`` for one that doesn't apply."""
        allowed = self.settings
        for key in settings:
            if key not in SETTINGS:
                nearest = difflib.get_close_matches(key, SETTINGS, n=1, cutoff=0)[0]
                raise SpecError(f'unknown setting "{key}"; the nearest is "{nearest}"')
            if key not in allowed:
                raise SpecError(
                    f'"{key}" has no effect on {self.method}, which takes {", ".join(allowed)}'
                )
        merged = {**dataclasses.asdict(self), **settings}
        if merged["copula"] not in ("gaussian", "t") and "correlation" not in settings:
            merged["correlation"] = "static"
        return ModelSpec(**merged)


def _refusal(key: str, value: object, wanted: str) -> SpecError:
    return SpecError(f"{key} must be {wanted}, not {value!r}")


BUILT_IN_MODELS: Mapping[str, ModelSpec] = {
    "default": ModelSpec(volatility_floor=0.4, tails="gpd", correlation="dcc", calibrate=True),
    "t-copula": ModelSpec(),
    "vine": ModelSpec(copula="r-vine"),
    "historical": ModelSpec(method="historical", window=250),
    "filtered-historical": ModelSpec(method="filtered-historical", volatility_floor=0.4),
    "variance-covariance": ModelSpec(method="variance-covariance", window=500),
    "ewma": ModelSpec(method="ewma", window=250),
}
