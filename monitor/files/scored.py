"""A file of forecasts made elsewhere, with the P&L that followed, for `score`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from models.numerics.arrays import Dates, Flags, Floats
from monitor import input_caps
from monitor.files import ReadOptions, Unreadable, column_names, quoted
from monitor.files.table import Table, read_table
from monitor.formatting import listed


@dataclass(frozen=True)
class Scored:
    """Forecasts and the P&L that followed each, in date order."""

    dates: Dates
    pnl: Floats
    var: Floats
    es: Floats | None
    pit: Floats | None
    notes: list[str]


def read_scored(
    path: Path, options: ReadOptions, level: float, chosen: dict[str, str | None]
) -> Scored:
    """Read ``date,pnl,var[,es][,pit]``, keeping rows of this level and the ``chosen`` names."""
    with read_table(path, options) as table:
        found = {
            "pnl": table.column("pnl"),
            "var": _var_column(table, level),
            "es": _es_column(table, level),
            "pit": table.find("pit"),
        }
        used = {
            name: i
            for name, i in found.items()
            if i is not None and (name in ("pnl", "var") or any(table.columns[i]))
        }
        names, values = list(used), table.numbers(list(used.values()))
        keep = _selected(table, level, chosen)
        open_days = keep & np.isnan(values[:, :2]).any(axis=1)
        keep &= ~open_days
        dates = table.dates(table.column("date"), keep.tolist())
        usable = (np.abs(values) <= input_caps.LARGEST_NUMBER).all(axis=1)
        for row in np.flatnonzero(keep & ~usable):
            table.bad.setdefault(int(row), f"it needs a number for each of {', '.join(names)}")
        if not options.skip_bad_rows:
            table.insist()
        elif table.bad:
            keep[list(table.bad)] = False
            table.notes.append(f"left out {len(table.bad):,} bad rows")
        if open_days.any():
            table.notes.append(f"left out {open_days.sum():,} rows without a P&L or a VaR")
        rows = np.flatnonzero(keep)[np.argsort(dates[keep], kind="stable")]
        columns = dict(zip(names, np.ascontiguousarray(values[rows].T), strict=True))
        pnl, var, es, pit = columns["pnl"], columns["var"], columns.get("es"), columns.get("pit")
        scored = Scored(dates[rows], pnl, var, es, pit, table.notes)
        _check(scored, [table.lines[row] for row in rows])
        return scored


def _var_column(table: Table, level: float) -> int:
    column, others = _at_level(table, "var", level)
    if column is None and others:
        raise Unreadable(f"it has no VaR at --level {level:g}; it has {others}")
    return table.column("var") if column is None else column


def _es_column(table: Table, level: float) -> int | None:
    column, others = _at_level(table, "es", level)
    if column is None and others:
        table.notes.append(f"left out {others}, since the level is {level:g}")
    return column


def _at_level(table: Table, measure: str, level: float) -> tuple[int | None, str]:
    """The measure's column of this level, or else of no stated one; and the names of the rest."""
    split = enumerate(map(column_names.measure_and_level, table.names))
    levels = {i: stated for i, (name, stated) in split if name == measure}
    fitting = [i for i, stated in levels.items() if stated and abs(stated - level) < 1e-9]
    unstated = [i for i, stated in levels.items() if stated is None]
    exact = [i for i in unstated if table.names[i] == measure]
    column = table.only(fitting or exact or unstated, quoted(measure), "rename one")
    if column is not None and len(levels) > 1:
        table.notes.append(f"{measure} from column {quoted(table.names[column])}")
    return column, listed([quoted(table.names[i]) for i in levels if i != column])


def _selected(table: Table, level: float, chosen: dict[str, str | None]) -> Flags:
    keep = np.ones(len(table.lines), bool)
    if (column := table.find("level")) is not None:
        levels = table.numbers([column])[:, 0]
        if not (keep := np.isclose(levels, level, rtol=0, atol=1e-9)).any():
            found = listed([f"{each:g}" for each in np.unique(levels)])
            raise Unreadable(f"it has no rows at level {level:g}; it has {found}")
    for name, wanted in chosen.items():
        if wanted is not None or table.find(name) is not None:
            texts = np.array(table.texts(table.column(name)))
            present = sorted(set(texts[keep].tolist()))
            if wanted not in present if wanted is not None else len(present) > 1:
                raise Unreadable(f"it has rows of {listed(present)}; choose one with --{name}")
            keep &= texts == (wanted or present[0])
    return keep


def _check(scored: Scored, lines: list[int]) -> None:
    if not lines:
        raise Unreadable("it has no day with both a P&L and a VaR")
    if np.median(scored.var) < 0:
        raise Unreadable("its VaR is mostly negative; give VaR and ES as positive losses")
    faults = {"its date is there twice": np.append(False, scored.dates[1:] == scored.dates[:-1])}
    if scored.es is not None:
        faults["its ES is below its VaR"] = scored.es < scored.var - 1e-9 * np.abs(scored.var)
    if scored.pit is not None:
        faults["its PIT is not between 0 and 1"] = np.abs(scored.pit - 0.5) > 0.5
    for problem, rows in faults.items():
        if rows.any():
            raise Unreadable(problem, lines[int(rows.argmax())])
