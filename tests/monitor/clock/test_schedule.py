import datetime
from zoneinfo import ZoneInfo

import pytest

from monitor.clock import calendars
from monitor.clock.schedule import DAY, CronDates, Cutoff, cron_trigger

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("line", "days"),
    [
        ("0 6 * * 0", [1, 8]),
        ("0 6 * * 7", [1, 8]),
        ("0 6 * * sat", [7]),
        ("0 6 * * fri-mon", [1, 2, 6, 7, 8]),
        ("0 6 * * */3", [1, 4, 7, 8]),
        ("0 6 3 * 5", [3, 6]),
    ],
)
def test_a_cron_line_means_what_it_means_to_cron(line, days):
    dates = [datetime.date(2026, 3, day) for day in range(1, 9)]  # from a Sunday
    assert [date.day for date in dates if CronDates(line)(date - DAY, date)] == days


@pytest.mark.parametrize("change", [datetime.date(2026, 3, 29), datetime.date(2026, 10, 25)])
def test_a_time_that_a_clock_change_skips_or_repeats_still_comes_that_day(change):
    cutoff = Cutoff(datetime.time(2, 30), BERLIN)
    moment = cutoff.of(change - DAY)
    assert moment.astimezone(BERLIN).date() == change
    assert cutoff.passed_through(moment - datetime.timedelta(seconds=1)) == change - 2 * DAY
    for minutes in range(0, 180, 10):
        assert cutoff.passed_through(moment + datetime.timedelta(minutes=minutes)) == change - DAY
    midnight = datetime.datetime.combine(change, datetime.time(), BERLIN)
    assert cron_trigger("30 2 * * sun", BERLIN).get_next_fire_time(None, midnight).date() == change


@pytest.mark.parametrize(
    ("name", "date", "is_open"),
    [
        ("XNYS", "2012-10-29", False),  # Hurricane Sandy
        ("XNYS", "2012-10-31", True),
        ("XTAE", "2015-03-01", True),  # a Sunday
        ("sun-thu", "2015-03-06", False),
        ("24/7", "2015-03-07", True),
        ("XSAU", "1995-03-07", None),  # before its holidays are known
    ],
)
def test_calendars_say_when_markets_are_open(name, date, is_open):
    assert calendars.is_open(name, datetime.date.fromisoformat(date)) is is_open
