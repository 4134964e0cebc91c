"""Checkpoints: a model's state as versioned JSON, exact to the last bit.

A checkpoint only saves time: the state follows from the prices, so one of an unknown version
is rebuilt from them. Raise ``VERSION`` when a class below changes its fields or its meaning.
"""

import base64
import copy
import dataclasses
import datetime
import json
from typing import Any

import numpy as np

from models.copulas.dcc import Dynamics
from models.copulas.elliptical import Elliptical, EllipticalFit
from models.copulas.families import Family
from models.copulas.parametric import Parametric
from models.copulas.vine import Vine
from models.forecasting.state import State
from models.margins.form import Form
from models.margins.margin import Margin
from models.margins.panel import Margins
from models.records import FitFailure
from models.risk.portfolio_garch import PortfolioGarch
from models.scenarios.components import Components
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.historical import HistoricalSimulation
from models.spec import ModelSpec

VERSION = 2

_CLASSES = {
    cls.__name__: cls
    for cls in (
        *(State, ModelSpec, FitFailure),
        *(GarchCopula, HistoricalSimulation, PortfolioGarch),
        *(Margins, Margin, Form, Components),
        *(Elliptical, EllipticalFit, Dynamics, Vine, Parametric, Family),
    )
}


def encode(state: State) -> str:
    return json.dumps({"version": VERSION, "state": state}, default=_plain, allow_nan=False)


def decode(text: str) -> State:
    """Raises ``ValueError`` for text that this version can't use."""
    document = json.loads(text)
    if not isinstance(document, dict):
        raise ValueError("it is damaged (not a JSON object)")
    if document.get("version") not in (1, VERSION):
        raise ValueError(f"it has version {document.get('version')}, not {VERSION}")
    try:
        state = document["state"]
        state = _restore(_upgraded(state) if document["version"] == 1 else state)
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"it is damaged ({error})") from error
    if not isinstance(state, State):
        raise ValueError("it is damaged (no state in it)")
    return state


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """A state of version 1, whose classes had other names, as one of version 2."""
    model, garch = state.pop("method"), state.pop("own_history")
    if model["type"] == "FilteredHistorical":
        model, garch = {"type": "Unfitted", "spec": copy.deepcopy(model["spec"])}, model
    model["type"] = {"Simulation": "GarchCopula", "Unfitted": "HistoricalSimulation"}[model["type"]]
    return state | {"model": model, "portfolio_garch": garch and garch | {"type": "PortfolioGarch"}}


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"type": "array", "shape": value.shape, "float64": data}
    if isinstance(value, datetime.date):
        return {"type": "date", "iso": value.isoformat()}
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {"type": _CLASSES[type(value).__name__].__name__, **fields}


def _restore(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_restore(item) for item in value)
    if not isinstance(value, dict):
        return value
    kind = value.pop("type")
    if kind == "array":
        data = np.frombuffer(base64.b64decode(value["float64"]), "<f8")
        return data.reshape(value["shape"]).astype(float)
    if kind == "date":
        return datetime.date.fromisoformat(value["iso"])
    return _CLASSES[kind](**{name: _restore(item) for name, item in value.items()})
