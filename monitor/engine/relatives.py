"""What a portfolio's status says of the other runs that it rests on: members and its benchmark."""

import datetime
from collections.abc import Sequence
from typing import Protocol

from models.analysis.snapshot import Snapshot
from monitor.status.portfolio import MemberStatus, PortfolioStatus, RelativeStatus


class Run(Protocol):
    name: str
    status: PortfolioStatus
    snapshot: Snapshot | None


def snapshot_beside(status: PortfolioStatus, run: Run | None) -> Snapshot | None:
    """What that run's figures came from, if they are sound and of the same close as ``status``."""
    if run is None or run.snapshot is None or run.status.state != "ok":
        return None
    return run.snapshot if run.snapshot.day.date == run.status.as_of == status.as_of else None


def members_status(
    members: Sequence[tuple[str, Run]], as_of: datetime.date | None, now: datetime.datetime
) -> list[MemberStatus]:
    """``members`` has each run below a parent, after the name of the portfolio that lists it.

    One at the parent's close, ``as_of``, is no staler than the parent.
    """
    found = [
        MemberStatus(
            name=run.name,
            member_of=holder,
            state=run.status.state,
            as_of=run.status.as_of,
            due=run.status.due,
        )
        for holder, run in members
    ]
    return [member if member.as_of == as_of else member.at(now) for member in found]


def add_relative(status: PortfolioStatus, called: str, relative: Run, benchmark: Run) -> None:
    """Give the status its risk against the benchmark so ``called``, or say why it has none."""
    status.relative = None
    if not status.risks or status.state == "catching_up":
        return
    if snapshot_beside(status, relative) is None:
        status.problems.append(f"there is no risk relative to {called}: {_why(relative.status)}")
        return
    found = status.relative = RelativeStatus(
        benchmark=called,
        risks=relative.status.risks,
        pnl=relative.status.pnl,
        contributions=relative.status.contributions,
        horizons=relative.status.horizons,
        backtests=relative.status.models[0].backtests,
        verdict=relative.status.models[0].verdict,
    )
    if (snapshot := snapshot_beside(status, benchmark)) is None:
        status.problems.append(f"there is no VaR ratio to {called}: {_why(benchmark.status)}")
        return
    top, theirs = status.risks[-1], snapshot.latest.scenario_pnl.forecast((status.risks[-1].level,))
    if status.value and status.value > 0 and theirs.value > 0 and theirs.risks[0].var > 0:
        found.var_ratio = (top.var / status.value) / (theirs.risks[0].var / theirs.value)
    else:
        status.problems.append(f"there is no VaR ratio to {called}: it needs positive values")


def _why(status: PortfolioStatus) -> str:
    if status.state == "ok":
        return f"that forecast is as of {status.as_of}"
    if status.state == "catching_up":
        return "that forecast is catching up"
    return "; ".join(status.problems) or f"that forecast is {status.state}"
