"""Which day a close belongs to, and whether that day's session had ended.

A file alone can't say. The instrument's calendar does, or else the closes already stored.
"""

import collections
import dataclasses
import datetime
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from models.market.prices import Closes, PriceTable
from models.numerics.arrays import Dates, Flags, Floats, Integers
from models.numerics.coding import places
from monitor.clock import calendars, sessions
from monitor.clock.sessions import Hours
from monitor.config.schema import Config
from monitor.feed.submission import OpenSession, Submission

History = Callable[[Collection[str]], Closes]  # the closes known so far of those symbols

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_SLACK = datetime.timedelta(minutes=1)  # for a last trade just before the bell, or a slow clock
_FILE_SLACK = datetime.timedelta(minutes=5)  # a file server keeps its own time
_AFTER_HOURS = datetime.timedelta(hours=4)
_CLOSING_TIMES = (15.5 * _HOUR, 16.5 * _HOUR, 20 * _HOUR, 21 * _HOUR)  # Europe's and New York's
_FEWEST_FOR_A_HABIT = 15


@dataclass(frozen=True)
class _Stamped:
    """One symbol's closes by date, with the times that their file gave them.

    ``seconds`` count from the start of the date, and are 0 where there is no time. ``offsets``
    from UTC are NaN where there is no zone. ``rows`` are the places in the submission.
    """

    symbol: str
    rows: Integers
    dates: Dates
    values: Floats
    seconds: Floats
    offsets: Floats

    def time(self, i: int, zone: datetime.tzinfo | None) -> datetime.datetime:
        """A row's time in a zone. One written without a zone is taken to be in it."""
        written = datetime.datetime.combine(self.dates[i].item(), datetime.time(), zone)
        written += datetime.timedelta(seconds=self.seconds[i])
        if np.isnan(self.offsets[i]):
            return written
        utc = written.replace(tzinfo=datetime.UTC) - datetime.timedelta(seconds=self.offsets[i])
        return utc.astimezone(zone)

    def timed(self) -> list[int]:
        """The rows with a real time. Midnight and the day's last minute only stand for a date."""
        utc = self.seconds - np.nan_to_num(self.offsets)
        real = (self.seconds % _DAY > 0) & (self.seconds < _DAY - _MINUTE) & (utc % _DAY > 0)
        return [int(i) for i in np.flatnonzero(real)]

    def moved(self, days: Integers) -> "_Stamped":
        return dataclasses.replace(
            self, dates=self.dates + days, seconds=self.seconds - _DAY * days
        )


def dated(
    submission: Submission,
    config: Config | None,
    now: datetime.datetime,
    history: History = lambda symbols: Closes.of(()),
) -> Submission:
    """The submission with each close on its own day, and without prices of open sessions."""
    closes, notes = submission.closes, list(submission.notes)
    instruments = config.instruments if config else {}
    markets = {symbol: each.calendar for symbol, each in instruments.items() if each.calendar}
    dates, unfinished, stamped = closes.dates.copy(), dict[int, str](), list(_stamped(submission))
    hours = {s.symbol: sessions.usual_hours(markets.get(s.symbol), now.year) for s in stamped}
    doubtful = [s.symbol for s in stamped if not hours[s.symbol] and _eves(s).any()]
    known = PriceTable.of(history(doubtful) if doubtful else Closes.of(()))
    for series in stamped:
        market, usual = markets.get(series.symbol), hours[series.symbol]
        if market and usual:
            days = _by_exchange(series, market, usual)
        else:
            days = _by_history(series, market, known, now)
        if days.any() and np.unique(series.dates + days).size == days.size:
            i, by = np.flatnonzero(days)[-1], f"calendar {market}" if usual else "its other closes"
            notes.append(
                f"{series.symbol}: {np.count_nonzero(days):,} closes are dated by {by}, so "
                f"{series.time(i, datetime.UTC):%Y-%m-%d %H:%M} UTC is {series.dates[i] + days[i]}"
            )
            series = series.moved(days)
            dates[series.rows] = series.dates
        early = _before_the_bell(series, market, usual) if usual else _odd_last_row(series, now)
        unfinished |= {int(series.rows[i]): why for i, why in early}
    unfinished = {row: why for row, why in unfinished.items() if not closes.confirmed[row]}
    closes = dataclasses.replace(closes, dates=dates)
    unfinished |= dict(_still_open(closes, markets, now, submission.written))
    left_out = []
    for row, why in unfinished.items():
        subject = f"{closes.symbols[row][:80]!r} at {closes.values[row]:.10g} on {dates[row]}"
        left_out.append(OpenSession(reason="session_open", detail=f"{subject}: {why}"))
    return dataclasses.replace(
        submission,
        closes=closes.where(np.delete(np.arange(len(closes)), list(unfinished)))
        if unfinished
        else closes,
        rejected=[*submission.rejected, *left_out],
        notes=notes,
        times=None,
    )


def _stamped(submission: Submission) -> Iterator[_Stamped]:
    if submission.times is None:
        return
    closes, (seconds, offsets) = submission.closes, submission.times.T
    seconds, by_date = np.nan_to_num(seconds), np.argsort(closes.dates, kind="stable")
    for symbol, each in places(closes.symbols[by_date]).items():
        if seconds[rows := by_date[each]].any():
            own = closes.dates[rows], closes.values[rows], seconds[rows], offsets[rows]
            yield _Stamped(symbol, rows, *own)


def _by_exchange(series: _Stamped, market: str, usual: Hours) -> Integers:
    """The days to add to each date: a time belongs to its date at the exchange."""
    days = np.zeros(series.dates.size, int)
    for i in series.timed():
        local = series.time(i, usual.opens.tzinfo)
        opens, closes = (
            datetime.datetime.combine(local, bell.timetz()) for bell in (usual.opens, usual.closes)
        )
        # Any other hour says when the file was made, or is midnight somewhere else.
        if local.time() == datetime.time() or opens <= local <= closes + _AFTER_HOURS:
            days[i] = (local.date() - series.dates[i].item()).days
    recent = np.flatnonzero(days)[-20:]
    before, after = series.dates[recent], (series.dates + days)[recent]
    return days * (_shut(market, after) <= _shut(market, before))


def _shut(market: str, dates: Dates) -> int:
    return sum(calendars.is_open(market, date) is False for date in dates.tolist())


def _eves(series: _Stamped) -> Flags:
    """Which rows are stamped in UTC at what may be the next day's start further east."""
    seconds = series.seconds % _DAY
    return np.asarray((series.offsets == 0) & (seconds >= 11 * _HOUR) & (seconds % 1800 == 0))


def _by_history(
    series: _Stamped, market: str | None, known: PriceTable, now: datetime.datetime
) -> Integers:
    """The days to add to each date, where a UTC time may be of its own day or of the next.

    Closes that repeat known ones settle it; then the weekdays on which the instrument trades; and
    last, whether the rows carry on from the last known close or would overwrite it.
    """
    eves, stored = _eves(series), dict[datetime.date, float]()
    if series.symbol in known.symbols:
        own = known.select([series.symbol])
        stored = dict(zip(own.dates.tolist(), own.closes[:, 0].tolist(), strict=True))
    as_written = np.where(eves, series.seconds // _DAY, 0).astype(int)
    weekdays = {date.weekday() for date in stored}

    def fit(days: Integers) -> tuple[int, int]:
        dates = (series.dates + days)[eves]
        pairs = zip(dates.tolist(), series.values[eves], strict=True)
        ratios = np.array([value / stored[date] for date, value in pairs if stored.get(date)])
        rebased = ratios.size > 2 and np.ptp(ratios) < 1e-3 * abs(ratios[0])
        repeats = ratios.size if rebased else int(np.isclose(ratios, 1, rtol=1e-6).sum())
        unusual = sum(date.weekday() not in weekdays for date in dates.tolist())
        habit = unusual if len(stored) >= _FEWEST_FOR_A_HABIT else 0
        return repeats, -(_shut(market, dates) if market else habit)

    if not eves.any() or (fits := (fit(as_written), fit(as_written + eves)))[0] > fits[1]:
        return as_written
    if fits[1] > fits[0]:
        return np.asarray(as_written + eves)
    dates = (series.dates + as_written)[eves].tolist()
    carries_on = bool(stored) and dates[0] == max(stored) and dates[-1] < now.date()
    if carries_on and not fits[0][0] and not np.isin(series.seconds[eves], _CLOSING_TIMES).any():
        return np.asarray(as_written + eves)
    return np.zeros_like(as_written)


def _before_the_bell(
    series: _Stamped, market: str | None, usual: Hours
) -> Iterator[tuple[int, str]]:
    """The rows whose time is that of a quote during the session.

    A time that many rows share is only how the vendor labels a day, as is the opening time. Where
    every row has its own, they are last trades, and only a last row earlier than all is in doubt.
    """
    times = {i: series.time(i, usual.opens.tzinfo) for i in series.timed()}
    local = collections.Counter(time.time() for time in times.values())
    written = collections.Counter(series.seconds.tolist())
    few, last = max(1, series.dates.size // 10), series.dates.size - 1
    odd = [
        i for i, time in times.items() if max(local[time.time()], written[series.seconds[i]]) <= few
    ]
    if len(odd) > max(few, (last + 1) // 2):
        odd = [last] if min(odd, key=lambda i: times[i].time()) == last else []
    for i in odd:
        if (hours := sessions.hours_on(market, series.dates[i].item())) is None:
            continue
        # Before the open, a time without a zone is more likely the close by another clock.
        earliest = hours.opens if np.isnan(series.offsets[i]) else hours.opens.replace(hour=0)
        if earliest < times[i] < hours.closes - _SLACK and times[i] != hours.opens:
            stamp, bell = f"{times[i]:%H:%M}", f"{hours.closes:%H:%M %Z}"
            yield i, f"it is stamped {stamp}, and {market} closes at {bell}, so it is no close yet"


def _odd_last_row(series: _Stamped, now: datetime.datetime) -> Iterator[tuple[int, str]]:
    """With no closing time to go by: a last row whose time is unlike the one that others share."""
    last, others = series.dates.size - 1, series.seconds[:-1][-10:] % _DAY
    seconds = series.seconds[last] % _DAY
    ahead = series.dates[last].item() > now.date() and not np.isnan(series.offsets[last])
    if ahead and series.time(last, datetime.UTC) <= now:
        yield last, "that day has only begun, so it is no close yet"
    elif (
        last in series.timed() and others.size and np.unique(others).size <= (others.size + 1) // 2
    ):
        # Summer time moves a time by an hour, and a close can come hours after a bar's open.
        gaps = np.abs(seconds - others)
        alike = np.minimum(gaps, _DAY - gaps).min() <= _MINUTE or (gaps % _DAY == _HOUR).any()
        bell = others[-1] > 0 and seconds - others[-1] >= 6 * _HOUR and seconds % 1800 <= _MINUTE
        if not (alike or bell):
            stamp = f"{seconds // _HOUR:02.0f}:{seconds % _HOUR // _MINUTE:02.0f}"
            advice = (
                "if it is a close, give the instrument its exchange's calendar or pass --confirm"
            )
            yield last, f"it alone is stamped {stamp}, like a quote during the day; {advice}"


def _still_open(
    closes: Closes,
    markets: Mapping[str, str],
    now: datetime.datetime,
    written: datetime.datetime | None,
) -> Iterator[tuple[int, str]]:
    """The rows of sessions that haven't closed, or hadn't when their file was written."""
    recent = np.zeros(len(closes), bool)
    for time in filter(None, (now, written)):
        recent |= np.abs((closes.dates - np.datetime64(time.date())).astype(int)) <= 1
    for row in np.flatnonzero(recent).tolist() if markets else ():
        market, date = markets.get(closes.symbols[row]), closes.dates[row].item()
        if (hours := sessions.hours_on(market, date)) is None:
            continue
        begins, ends = hours.closes.replace(hour=0, minute=0), hours.closes - _SLACK
        bell = f"{hours.closes:%H:%M %Z}"
        if begins <= now < ends:
            yield row, f"{market} doesn't close until {bell}, so it is no close yet"
        elif written and begins <= written < hours.closes - _FILE_SLACK:
            if closes.confirmed[row]:
                continue
            yield row, f"its file was written before {market} closed at {bell}, so it is no close"
