"""The terms that each portfolio is valued by, and those that they replaced."""

import dataclasses
import datetime
import json
from collections.abc import Mapping
from typing import Any

from models.instruments import Instrument
from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.volatility import ImpliedVolatility
from models.portfolio.terms import Terms, TermsHistory
from storage.session import Session

_CONTRACTS = {"bond": Bond, "future": Future, "fx-forward": FxForward, "option": Option}
_TYPES = {Share: "share"} | {kind: name for name, kind in _CONTRACTS.items()}


def history_of(session: Session, portfolio: str) -> TermsHistory:
    sql = "SELECT replaced, terms FROM terms WHERE portfolio = ? ORDER BY replaced"
    found = {replaced: _decode(text) for replaced, text in session.rows(sql, portfolio)}
    return TermsHistory(found.pop(None, Terms({}, {})), tuple(found.items()))


def save(session: Session, portfolio: str, history: TermsHistory) -> None:
    session.rows("DELETE FROM terms WHERE portfolio = ?", portfolio)
    for replaced, terms in (*history.former, (None, history.current)):
        session.rows("INSERT INTO terms VALUES (?, ?, ?)", portfolio, replaced, _encode(terms))


def _encode(terms: Terms) -> str:
    fields = dataclasses.asdict(terms)
    for symbol, instrument in terms.instruments.items():
        fields["instruments"][symbol]["type"] = _TYPES[type(instrument)]
    return json.dumps(fields, sort_keys=True, default=datetime.date.isoformat)


def _decode(text: str) -> Terms:
    fields = json.loads(text)
    instruments = {symbol: _instrument(symbol, x) for symbol, x in fields["instruments"].items()}
    curves = fields["curves"] and {
        name: Curve(**x | {"tenors": _tenors(x)}) for name, x in fields["curves"].items()
    }
    return Terms(instruments, curves)


def _instrument(symbol: str, fields: dict[str, Any]) -> Instrument:
    for key in fields.keys() & {"expiry", "maturity"}:
        fields[key] = datetime.date.fromisoformat(fields[key])
    if isinstance(volatility := fields.get("implied_volatility"), dict):
        fields["implied_volatility"] = ImpliedVolatility(_tenors(volatility))
    if (kind := fields.pop("type")) == "share":
        price = fields.pop("price")
        pair = price["pair"] and tuple(price["pair"])
        return Share(Share.of(symbol, None, pair, price["difference"]).price, **fields)
    contract: Instrument = _CONTRACTS[kind](**fields)
    return contract


def _tenors(fields: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    return tuple((tenor, series) for tenor, series in fields["tenors"])
