"""What the user is told about a change of basis."""

from monitor.feed.basis import Rebased
from monitor.formatting import listed
from storage.basis_changes import BasisChange


def on_download(symbol: str, found: Rebased, agreeing: int) -> list[str]:
    notes = [
        f"{symbol}: {agreeing:,} closes are the stored ones on another adjustment basis "
        f"(times {found.ratio:.6g}), so the stored ones stay"
    ]
    if found.unmended:
        days = listed([str(date) for date in found.unmended])
        notes.append(
            f"{symbol}: the basis changes on {days}, where the stored return stays as it is; "
            "if a dividend is missing from that day's P&L, send it"
        )
    return notes


def on_change(change: BasisChange) -> str:
    """What was concluded, and what it does to units."""
    start = f"{change.symbol}: a change of basis from {change.date} is taken as"
    dividend = f"an adjustment by {1 / change.rebase:.6g}, as for a dividend"
    if change.split == 1:
        return f"{start} {dividend}. It is no gain or loss, and units stay as they are"
    ratio = f"{change.split:.4g}-for-1" if change.split > 1 else f"1-for-{1 / change.split:.4g}"
    besides = f" and {dividend}" if change.rebase != 1 else ""
    return (
        f"{start} a {ratio} split{besides}. It is no gain or loss, and units held before that "
        f"date are multiplied by {change.split:.6g}"
    )
