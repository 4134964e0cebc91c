"""Models of the market. Each gives scenarios of the risk factors, and knows no instrument."""

from models.scenarios.garch_copula import GarchCopula
from models.scenarios.historical import HistoricalSimulation

ScenarioModel = GarchCopula | HistoricalSimulation
