"""How much work a run of forecasts is, for deciding whether to share it among processes."""

from models.forecasting.timeline import Timeline
from models.spec import ModelSpec

WORTH_A_PROCESS = 70_000


def effort(spec: ModelSpec, timeline: Timeline, days: int) -> int:
    """A rough cost, in units of 50 microseconds. The baselines count as nothing."""
    weight = 0 if spec.method != "copula" else 1 if spec.elliptical else 5
    return weight * days * (len(timeline.table.symbols) + 10)
