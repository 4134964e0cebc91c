"""What can be held: the terms of each kind of instrument. ``models.valuation`` prices them."""

from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.share import Share

Contract = Bond | Future | FxForward | Option
Instrument = Share | Contract
