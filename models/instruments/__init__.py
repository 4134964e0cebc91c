"""What can be held: the terms of each kind of instrument. ``models.valuation`` prices them."""

from models.instruments.share import Share

Instrument = Share  # the union of every kind
