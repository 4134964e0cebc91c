"""The stored closes of any symbols, screened."""

from models.market.prices import PriceTable
from models.market.screening import Screening, screen
from monitor.config.schema import Config
from storage import market_data
from storage.session import Session


def screened_prices(session: Session, config: Config, symbols: tuple[str, ...]) -> Screening:
    batch = market_data.latest_batch(session)
    closes = market_data.closes_between(session, 0, batch, symbols)
    table = PriceTable.of(closes, market_data.current_actions(session, batch))
    return screen(table.select(symbols), config.differenced)
