"""A model's settings, their validation, and the built-in models."""

import dataclasses
import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from models.errors import SpecError

FIRST_FORECAST_RETURNS = 250
RAGGED_START_DAYS = 21  # a series that begins this soon after the others is no new listing
LONGEST_WINDOW = 100_000
LONGEST_HORIZON = 250
MAX_AR_LAGS, MAX_MA_LAGS = 13, 5
MOST_FITTED_JOINTLY = 10  # risk factors, with estimation = "full"

ELLIPTICAL = ("gaussian", "t")
ARCHIMEDEAN = ("clayton", "gumbel", "frank")
VINES = ("c-vine", "d-vine", "r-vine")
INNOVATIONS = ("normal", "t", "skew-t")
ESTIMATIONS = ("ifm", "pseudo", "full", "tau", "rho")
PAIRS_BY_TAU = (*ELLIPTICAL, *ARCHIMEDEAN, "joe")
PAIRS = (*PAIRS_BY_TAU, "bb1", "bb6", "bb7", "bb8", "tawn")

CHOICES = {
    "innovations": (*INNOVATIONS, "auto"),
    "criterion": ("bic", "aic"),
    "tails": ("parametric", "gpd"),
    "copula": (*ELLIPTICAL, *ARCHIMEDEAN, "mixture", *VINES, "auto"),
    "correlation": ("static", "dcc"),
    "estimation": ESTIMATIONS,
}
_WHOLE_NUMBERS = {
    "window": (100, LONGEST_WINDOW),
    "scenarios": (1000, 2**22),
    "seed": (0, 2**63 - 1),
    "trees": (0, 1000),
    "recipe": (1, 2),
}
_FORM_SETTINGS = ("mean", "volatility", "innovations", "criterion")
_MARGIN_SETTINGS = (*_FORM_SETTINGS, "volatility_floor", "window", "refit")
_COPULA_SETTINGS = ("tails", "copula", "correlation", "estimation", "mixture", "pairs", "trees")
SETTINGS = (*_MARGIN_SETTINGS, *_COPULA_SETTINGS, "calibrate", "recipe", "scenarios", "seed")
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
    criterion: str = "bic"
    volatility_floor: float = 0.0
    tails: str = "parametric"
    copula: str = "t"
    correlation: str = "static"
    estimation: str = "ifm"
    mixture: str = "clayton+gumbel"
    pairs: str = "all"
    trees: int = 0
    calibrate: bool = False
    window: int = 1000
    refit: int | str = 21
    scenarios: int = 16_384
    seed: int = 0
    recipe: int = 1  # the version of the method. A series goes on from one to the next.

    def __post_init__(self) -> None:
        for key, choices in {"method": tuple(_SETTINGS_OF_METHOD), **CHOICES}.items():
            if getattr(self, key) not in choices:
                raise _refusal(key, getattr(self, key), f"one of {', '.join(choices)}")
        for key, (low, high) in _WHOLE_NUMBERS.items():
            value = getattr(self, key)
            if type(value) is not int or not low <= value <= high:
                raise _refusal(key, value, f"a whole number from {low} to {high}")
        if self.mean != "auto":
            mean_orders(self.mean)
        if self.volatility != "auto":
            volatility_orders(self.volatility)
        parts = str(self.mixture).split("+")
        if len(set(parts)) != 2 or len(parts) != 2 or not set(parts) <= {*ELLIPTICAL, *ARCHIMEDEAN}:
            wanted = f"two of {', '.join(ELLIPTICAL + ARCHIMEDEAN)}, joined by +"
            raise _refusal("mixture", self.mixture, wanted)
        if self.pairs != "all" and not set(str(self.pairs).split("+")) <= set(PAIRS):
            raise _refusal("pairs", self.pairs, f"all, or some of {', '.join(PAIRS)}, joined by +")
        if type(self.calibrate) is not bool:
            raise _refusal("calibrate", self.calibrate, "true or false")
        if type(self.volatility_floor) not in (int, float) or not 0 <= self.volatility_floor < 1:
            raise _refusal("volatility_floor", self.volatility_floor, "at least 0 and below 1")
        if not isinstance(self.refit, str) and (type(self.refit) is not int or self.refit < 1):
            raise _refusal("refit", self.refit, "a number of days, or a cron line")
        for _, reason in _clashes(vars(self)):
            raise SpecError(reason)

    @property
    def tracks_coverage(self) -> bool:
        """Whether a forecast depends on the exceedances of earlier ones."""
        return self.calibrate and self.recipe == 1

    @property
    def builds_on_earlier_fits(self) -> bool:
        """If not, a refit follows from its window alone, and the days before it can be skipped."""
        return self.recipe == 1 and "refit" in self.settings

    @property
    def elliptical(self) -> bool:
        return self.copula in ELLIPTICAL

    def check_horizon(self, days: int) -> None:
        if days > 1 and self.method != "copula":
            raise SpecError(f"a horizon is simulated day by day, which {self.method} can't do")

    def check_size(self, instruments: int) -> None:
        if self.estimation == "full" and instruments > MOST_FITTED_JOINTLY:
            raise SpecError(
                f'estimation = "full" takes up to {MOST_FITTED_JOINTLY} instruments, not '
                f'{instruments}; "ifm" is nearly as efficient'
            )

    @property
    def settings(self) -> tuple[str, ...]:
        """The names of the settings that apply to this model's method."""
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
        for key, _ in list(_clashes(merged)):
            if key not in settings:  # what was only inherited gives way
                merged[key] = getattr(ModelSpec, key)
        return ModelSpec(**merged)


def mean_orders(text: str) -> tuple[bool, int, int]:
    """Parse a ``mean`` setting: whether there is a constant, and the AR and MA orders."""
    if text in ("constant", "zero"):
        return text == "constant", 0, 0
    if match := re.fullmatch(r"ar\((\d+)\)|arma\((\d+), ?(\d+)\)", str(text)):
        ar, ma = int(match[1] or match[2]), int(match[3] or 0)
        if ar <= MAX_AR_LAGS and ma <= MAX_MA_LAGS:
            return True, ar, ma
    orders = f"p up to {MAX_AR_LAGS} and q up to {MAX_MA_LAGS}"
    raise _refusal("mean", text, f"constant, zero, auto, ar(p) or arma(p,q), with {orders}")


def volatility_orders(text: str) -> tuple[str, int, int]:
    """Parse a ``volatility`` setting: the family, and its lags of shocks and of variances."""
    if match := re.fullmatch(r"(garch|gjr|egarch)(?:\(([12]), ?([12])\))?", str(text)):
        return match[1], int(match[2] or 1), int(match[3] or 1)
    raise _refusal("volatility", text, "auto, or garch, gjr or egarch, with orders up to (2,2)")


def _clashes(settings: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """Each setting that makes no sense beside the others, and why."""
    copula, estimation = settings["copula"], settings["estimation"]
    how = f'estimation = "{estimation}"'
    if settings["correlation"] == "dcc" and copula not in (*ELLIPTICAL, "auto"):
        yield "correlation", f'correlation = "dcc" needs a gaussian or t copula, not {copula}'
    if copula == "mixture" and estimation in ("tau", "rho"):
        yield "estimation", f"{how} gives one number for a pair, and a mixture has three"
    if copula in VINES and estimation == "rho":
        yield "estimation", f'{how} is not available for a vine\'s pairs; "tau" is'
    if copula in (*VINES, "auto") and estimation == "full":
        yield "estimation", f"{how} needs a copula of fixed form, and {copula} selects its own"
    if estimation == "full" and settings["correlation"] == "dcc":
        yield "correlation", f'{how} fits one static correlation, so it takes no "dcc"'
    if estimation == "full" and settings["tails"] == "gpd":
        yield "tails", f'{how} needs each margin\'s density, so it takes tails = "parametric"'
    if estimation == "tau" and not set(str(settings["pairs"]).split("+")) <= {"all", *PAIRS_BY_TAU}:
        yield "estimation", f"{how} can't fix both parameters of a BB or Tawn pair"
    for key, users in (("mixture", ("mixture",)), ("pairs", VINES), ("trees", VINES)):
        if settings[key] != getattr(ModelSpec, key) and copula not in (*users, "auto"):
            yield key, f'"{key}" has no effect on copula = "{copula}"'


def _refusal(key: str, value: object, wanted: str) -> SpecError:
    return SpecError(f"{key} must be {wanted}, not {value!r}")


_FIRST_DEFAULT = ModelSpec(volatility_floor=0.4, tails="gpd", correlation="dcc", calibrate=True)
BUILT_IN_MODELS: Mapping[str, ModelSpec] = {
    "default": dataclasses.replace(_FIRST_DEFAULT, recipe=2),
    "default-1": _FIRST_DEFAULT,
    # More scenarios, since no calibration averages its sampling noise with a second estimate.
    "t-copula": ModelSpec(scenarios=32_768),
    "vine": ModelSpec(copula="r-vine", estimation="tau"),
    "historical": ModelSpec(method="historical", window=250),
    "filtered-historical": ModelSpec(method="filtered-historical", volatility_floor=0.4),
    "variance-covariance": ModelSpec(method="variance-covariance", window=500),
    "ewma": ModelSpec(method="ewma", window=250),
}
