"""A day's risk by member, tag, type of instrument and kind of factor, as a status shows it."""

from models.analysis.explanation import stand_alone
from models.analysis.grouping import grouping, keys_of
from models.analysis.snapshot import Snapshot
from models.records import Risk
from monitor.status.portfolio import Breakdown, Contribution, StandAlone

_MOST_GROUPS = 20


def breakdowns(snapshot: Snapshot, risk: Risk) -> list[Breakdown]:
    """By each key that splits the book, or at least says something of it."""
    portfolio, day = snapshot.timeline.portfolio, snapshot.day
    keys = [key for key in keys_of(portfolio, day) if key != "position"]
    groups = {key: grouping(key, portfolio, day) for key in keys}
    pnl, found = snapshot.latest.scenario_pnl, []
    if not (telling := [key for key in keys if groups[key].is_telling]):
        return []
    euler = pnl.euler_weights(risk)
    tail = pnl.scenarios.select(euler.scenarios)
    for key in telling:
        names, parts = groups[key].names, (groups[key].parts(tail) @ euler.weights + 0.0).tolist()
        every = [Contribution(name=n, var=v, es=e) for n, (v, e) in zip(names, parts, strict=True)]
        largest = sorted(every, key=lambda each: -abs(each.var))[:_MOST_GROUPS]
        found.append(breakdown := Breakdown(by=key, contributions=largest))
        if key == "member":
            [alone] = stand_alone(pnl, groups[key], (risk,))
            breakdown.alone = {
                name: StandAlone(var=var, es=es)
                for name, (var, es) in zip(names, alone.tolist(), strict=True)
            }
            var, es = alone.sum(axis=0).tolist()
            breakdown.diversification = StandAlone(var=var - risk.var, es=es - risk.es)
    return found
