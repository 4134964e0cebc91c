"""The stored closes that screening accepts."""

from models.market.prices import PriceTable
from models.market.screening import screen
from monitor.config.schema import Config
from storage import market_data
from storage.session import Session


def accepted_prices(session: Session, config: Config, symbols: tuple[str, ...]) -> PriceTable:
    """The stored closes of these symbols, without those that screening holds back."""
    batch = market_data.latest_batch(session)
    closes = market_data.closes_between(session, 0, batch, symbols)
    table = PriceTable.of(closes, market_data.current_actions(session, batch))
    return screen(table.select(symbols), config.differenced).accepted
