"""Joining several files of closes, by the rules that the intake applies to one after another."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from models.market.close_index import CloseIndex
from models.market.prices import Action, Closes
from monitor.feed import holds
from monitor.feed.comparison import by_symbol, closes_by_symbol, revised_within
from monitor.feed.downloads import Downloads
from monitor.feed.price_history import PriceHistory, merged


@dataclass
class Joined:
    """Closes on the basis of the first file, and the changes of basis that later ones show."""

    closes: Closes
    inferred: list[Action] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def joined(
    parts: Sequence[Closes], actions: Sequence[Action] = (), unadjustable: Collection[str] = ()
) -> Joined:
    """Join them in order. What the intake would hold is left out, with a note."""
    result = Joined(whole := Closes.joined(parts))
    if len(parts) < 2 or not (symbols := revised_within(whole, CloseIndex.of(whole))):
        return result
    kept, sent = [whole.where(~whole.of_symbols(symbols))], by_symbol(merged(actions))
    files = [closes_by_symbol(part) for part in parts]
    for symbol in sorted(symbols):
        own = [file[symbol] for file in files if symbol in file]
        adjustable = symbol not in unadjustable and all((c.values > 0).all() for c in own)
        empty = PriceHistory(symbol, whole.dates[:0], whole.values[:0], adjustable=adjustable)
        downloads = Downloads(dataclasses.replace(empty, actions=tuple(sent.get(symbol, ()))))
        for closes in own:
            downloads.take(closes, is_file=True)
        kept += downloads.closes
        result.inferred += merged(downloads.actions)
        result.notes += downloads.notes
        result.notes += (
            f"{holds.what_and_why(group, 'left out')}. With --confirm, the file named later counts"
            for group in holds.grouped(downloads.held.values())
        )
    result.closes = Closes.joined(kept)
    return result
