import pytest

from monitor.status.portfolio import DailyAnalytics
from storage import breaches, reports
from tests.monitor.prices import wide

BOOK = """
[portfolios.core]
positions = { SP500 = 20 }
model = "historical"
escalate_after_days = 3
[portfolios.core.limits.daily]
max = 5000
"""
PRICES = wide(["SP500"], start="2007-01-01", end="2008-07-31")
WARNING, BREACH = 110, 200  # units


@pytest.fixture
def core(bench):
    running = bench(BOOK)
    running.load(PRICES[:"2008-07-17"])
    return running


def hold(core, units, date, name="core"):
    core.send({"portfolio": name, "date": date, "positions": {"SP500": units}}, "positions")


def through(core, date):
    for day in PRICES[str(core.status.as_of) : date].index[1:]:
        core.feed(PRICES.loc[[day]])


def records(core, **filters):
    rows = core.rows("breaches", **filters).astype(object).fillna("")
    return rows[["id", "opened", "closed", "days", "outcome"]].to_numpy().tolist()


def told(core):
    return [(a.kind, a.cleared) for a in core.alerts() if "limit" in a.kind]


def test_a_warning_a_breach_that_stays_open_and_a_cure_each_alert_once(core):
    hold(core, WARNING, "2008-07-17")
    assert (core.status.limits[0].state, records(core)) == ("warning", [])
    hold(core, BREACH, "2008-07-18")
    through(core, "2008-07-21")
    core.restart()
    assert records(core) == [[1, "2008-07-18", "", 2, ""]]
    assert told(core) == [("limit_warning", False), ("limit_breach", False)]
    through(core, "2008-07-23")
    core.restart()
    [use] = core.status.limits
    assert (use.breach, use.days_open, use.figure) == (1, 4, core.status.risks[-1].var)
    hold(core, 20, "2008-07-24")
    through(core, "2008-07-25")
    assert records(core) == [[1, "2008-07-18", "2008-07-24", 4, "cured"]]
    assert records(core, start="2008-07-25") == records(core, end="2008-07-17") == []
    assert told(core)[2:] == [
        ("limit_overdue", False),
        ("limit_breach", True),
        ("limit_warning", True),
    ]
    with core.database.read() as session:
        stored = [reports.brief_of(session, "core", d) for d in PRICES["2008-07-17":].index.date]
    uses = [DailyAnalytics.model_validate_json(s[1]).limits[0].use for s in stored if s]
    assert (len(uses), core.rows("breaches").peak_use[0]) == (7, pytest.approx(max(uses)))


def test_a_cure_that_is_undone_on_the_same_day_leaves_one_record(core):
    for units in (BREACH, 20, BREACH):
        hold(core, units, "2008-07-17")
    assert records(core) == [[1, "2008-07-17", "", 1, ""]]


def test_withdrawals_take_back_a_cure_and_a_breach(core):
    hold(core, BREACH, "2008-07-18")
    hold(core, 20, "2008-07-22")
    through(core, "2008-07-22")
    core.withdraw(symbol="SP500", date="2008-07-22")
    assert records(core) == [[1, "2008-07-18", "", 2, ""]]
    core.withdraw(portfolio="core", date="2008-07-18")
    assert records(core) == []
    assert [row[-1] for row in records(core, retired=True)] == ["withdrawn"]
    assert told(core)[-1] == ("limit_breach", True)


def test_a_breach_and_its_comment_follow_a_rename_and_end_with_the_limit(core):
    hold(core, BREACH, "2008-07-17")
    with core.database.write() as session:
        breaches.acknowledge(session, 1, "=1+1", "command")
    renamed = BOOK.replace(".core", ".main").replace("model", 'renamed_from = "core"\nmodel')
    core.restart(renamed)
    [row] = core.rows("breaches").itertuples()
    assert (row.portfolio, row.comment, len(told(core))) == ("main", "'=1+1", 1)
    for settings, outcome in (
        (renamed.replace("5000", "50_000"), "limit edited"),
        (renamed, ""),
        (renamed.partition("[portfolios.main.limits")[0], "limit removed"),
        (renamed, ""),
        (BOOK.replace(".core", ".other"), "limit removed"),
    ):
        core.restart(settings)
        assert [(row[0], row[-1]) for row in records(core)] == [(1, outcome)]


def test_history_opens_no_breach_and_a_stale_figure_is_unknown(bench):
    core = bench(BOOK.replace("5000", "10"))
    core.at("2020-01-01")
    core.load(PRICES)
    [use] = core.status.limits
    assert (use.state, "stale" in use.reason, records(core), told(core)) == (
        "unknown",
        True,
        [],
        [],
    )


def test_a_limit_that_cannot_be_computed_closes_no_breach(bench):
    core = bench(BOOK.replace("5000", '"1%"'))
    core.load(PRICES[:"2008-07-17"])
    hold(core, -1, "2008-07-18")
    through(core, "2008-07-18")
    [use] = core.status.limits
    assert (use.state, use.use, "isn't positive" in use.reason) == ("unknown", None, True)
    assert records(core) == [[1, "2008-07-17", "", 2, ""]]
    assert core.status.concerns == ["over its limit", "a limit is unknown"]


def test_var_limit_is_a_limit_with_a_record_and_only_its_own_alert(bench):
    core = bench(BOOK.replace("[portfolios.core.limits.daily]\nmax", "var_limit"))
    core.load(PRICES[:"2008-07-17"])
    for units in (WARNING, BREACH):
        hold(core, units, "2008-07-17")
    [use] = core.status.limits
    assert (use.limit, use.use, use.breach) == ("var_limit", core.status.limit_use, 1)
    assert told(core) == [("var_limit", False)]


def test_a_lagging_benchmark_leaves_a_relative_limit_unknown_and_its_breach_open(bench):
    book = BOOK.replace("max = 5000", 'measure = "relative-var"\nmax = 10')
    index = '[portfolios.index]\nweights = { NASDAQ = 1 }\nmodel = "historical"\n'
    core = bench(book.replace("model", 'benchmark = "index"\nmodel') + index)
    core.load(wide(end="2008-07-17"))
    states = []
    for symbol in ("SP500", "NASDAQ"):
        core.feed(wide([symbol], start="2008-07-18", end="2008-07-18"))
        status = core.engine.statuses()["core"]
        states.append((status.limits[0].state, status.limits[0].days_open))
    assert states == [("unknown", 2), ("breach", 2)]
    assert status.limits[0].figure == status.relative.risks[-1].var
    assert told(core) == [("limit_breach", False)]
