"""Risk by member and by tag, and against a benchmark: in commands, Python, reports and metrics."""

import json

import pytest

import tailwatch
from monitor.metrics.samples import portfolio_samples
from monitor.reports.document import report_document
from monitor.reports.report import report_of
from tests.monitor.engine.test_trees import EUROPE, FIRM, HEAD, INDEX, PRICES, US, running, section

TAGS = (
    '[instruments.SAP]\ntags = { sector = "Tech", region = "Europe" }\n'
    '[instruments.NASDAQ]\ntags = { sector = "Tech" }\nimplied_volatility = 25\n'
)
FUND = HEAD + TAGS + FIRM + US + 'benchmark = "index"\n' + EUROPE + INDEX
CLOSES = PRICES[:"2008-08-21"]


def test_the_daemon_its_database_and_files_agree_on_groups_and_relative_risk(bench, cli):
    made = running(bench, FUND)
    firm, us, *_ = made.engine.statuses().values()
    splits = {each.by: each for each in firm.breakdowns}
    assert list(splits) == ["member", "region", "sector", "factor"]
    for each in splits.values():
        assert sum(part.var for part in each.contributions) == pytest.approx(firm.risks[-1].var)
    own = {part.name: part.es for part in firm.contributions}
    assert {part.name: part.es for part in splits["sector"].contributions} == pytest.approx(
        {"Tech": own["SAP"] + own["NASDAQ"], "untagged": own["SP500"]}
    )
    alone = splits["member"].alone
    assert alone["us"].var == pytest.approx(us.risks[-1].var)
    samples = {(name, *labels): x for s in (firm, us) for name, labels, x in portfolio_samples(s)}
    assert samples["diversification_var", "firm", 0.99] == pytest.approx(
        alone["us"].var + alone["europe"].var - firm.risks[-1].var
    )
    assert samples["group_es_contribution", "firm", "region", "Europe", 0.99] == pytest.approx(
        own["SAP"]
    )
    assert samples["var_ratio", "us", 0.99] == us.relative.var_ratio
    with made.database.read() as session:
        report = report_of(session, made.engine.config, "us", None)
    assert (report.breakdowns, report.relative.risks) == (us.breakdowns, us.relative.risks)
    assert b"Against index" in report_document(report, False)
    made.close()

    CLOSES.to_csv("closes.csv")
    for files in ([], ["closes.csv", "-c", "tailwatch.toml"]):
        asked = cli("explain", *files, "--portfolio", "firm", "--by", "member", "--json")
        by_member = json.loads(asked.out)[-1]["contributions"]
        for part in splits["member"].contributions:
            assert by_member[part.name]["var"] == pytest.approx(part.var)
        asked = cli("explain", *files, "--portfolio", "us", "--relative", "--json")
        assert json.loads(asked.out)[-1]["es"] == pytest.approx(us.relative.risks[-1].es)
    assert "against index, 99%: VaR" in cli("status").out
    assert "firm has no benchmark" in cli("explain", "--portfolio", "firm", "--relative").err
    assert "no --relative" in cli("whatif", "--portfolio=us", "--relative", "--trade=SAP=1").err


def test_an_option_has_its_underlyings_tags_unless_it_has_its_own(tmp_path):
    option = 'type = "option"\nunderlying = "NASDAQ"\nright = "put"\n'
    option += "strike = 2400\nexpiry = 2009-06-19\n"
    text = f"[curves.USD]\nflat = 2.0\n[instruments.A]\n{option}[instruments.B]\n{option}"
    text += 'tags = { sector = "Hedges" }\n' + section("core", "positions = { A = 1, B = -3 }")
    (path := tmp_path / "tailwatch.toml").write_text(TAGS + text)
    given = {"config": path, "portfolio": "core", "start": "2008-08-20"}
    by_sector = tailwatch.explain(CLOSES, by="sector", **given).contributions.loc[0.99, "var"]
    assert by_sector["Hedges"] == pytest.approx(-3 * by_sector["Tech"])
    with pytest.raises(tailwatch.InputError, match="from position, region, sector, type, factor"):
        tailwatch.explain(CLOSES, by="member", **given)


def test_without_members_or_tags_nothing_is_split(bench):
    status = running(
        bench,
        HEAD
        + section("core", "positions = { SP500 = 1 }", "EUR")
        + '[instruments.SP500]\ncurrency = "USD"',
    ).status
    assert (status.state, status.breakdowns, status.relative) == ("ok", [], None)
