import pytest

from monitor.engine import dispatch, group_commit
from monitor.engine.portfolio_run import PortfolioRun
from storage import reports
from tests.monitor.prices import assert_same_forecasts, wide

NAMES = ["a", "b", "c"]


def portfolios(names=NAMES, more='model = "historical"'):
    return "".join(
        f"[portfolios.{name}]\n{more}\nweights = {{ SP500 = 1, NASDAQ = {i} }}\n"
        for i, name in enumerate(names)
    )


@pytest.fixture
def commits(monkeypatch):
    """The portfolios of each transaction, when none is hurried."""
    found, commit_all = [], PortfolioRun.commit_all

    def spy(runs):
        commit_all(runs)
        found.append([run.name for run in runs])

    monkeypatch.setattr(group_commit, "_LONGEST_WAIT", 3600)
    monkeypatch.setattr(PortfolioRun, "commit_all", staticmethod(spy))
    return found


def test_a_live_day_is_one_transaction_and_a_parent_follows_its_members(bench, offline, commits):
    prices = wide()
    core = bench(portfolios() + '[portfolios.firm]\nmodel = "historical"\nmembers = ["a", "b"]')
    core.load(prices[:-1])
    commits.clear()
    core.feed(prices[-1:])
    assert commits == [NAMES, ["firm"]]
    assert {m.as_of for m in core.engine.statuses()["firm"].members} == {prices.index[-1].date()}
    for name in NAMES:
        alone = offline(prices, "-c", core.path, "--portfolio", name)
        assert_same_forecasts(core.rows(portfolio=name), alone)


def test_rows_that_the_database_refuses_fail_only_their_portfolio(bench, commits, monkeypatch):
    prices, add_brief = wide(), reports.add_brief
    core = bench(portfolios())
    core.load(prices[:-2])

    def damaged(session, portfolio, as_of, document):
        add_brief(session, portfolio, as_of, "{" if portfolio == "b" else document)

    with monkeypatch.context() as patch:
        patch.setattr(reports, "add_brief", damaged)
        core.feed(prices[-2:-1])
    assert [each.state for each in core.engine.statuses().values()] == ["ok", "failed", "ok"]
    assert [core.rows(portfolio=name).as_of.nunique() for name in "ac"] == [
        core.rows(portfolio="b").as_of.nunique() + 1
    ] * 2
    core.feed(prices[-1:])
    assert core.rows().groupby("portfolio").size().nunique() == 1


def test_breaches_that_open_in_one_round_have_ids_of_their_own(bench, commits):
    prices = wide()
    core = bench(portfolios())
    core.load(prices[:-1])
    core.restart(portfolios(more='model = "historical"\nvar_limit = 1e-6'))
    core.feed(prices[-1:])
    assert sorted(each.limits[0].breach for each in core.engine.statuses().values()) == [1, 2, 3]
    assert sorted(core.rows("breaches").portfolio) == NAMES


def test_backfills_shared_with_another_process_equal_the_backtests(bench, offline, monkeypatch):
    monkeypatch.setattr(dispatch, "WORTH_A_PROCESS", 0)
    monkeypatch.setattr(dispatch, "cores", lambda: 2)
    monkeypatch.setattr(dispatch, "_KEPT_JOBS", 0)
    prices, core = wide()[:290], bench(portfolios("abcdef", ""))
    core.load(prices)
    dispatcher = core.engine.dispatcher
    assert (dispatcher.sent > 0, dispatcher.failures) == (True, 0)
    for name in "af":
        alone = offline(prices, "-c", core.path, "--portfolio", name)
        assert_same_forecasts(core.rows(portfolio=name), alone)
