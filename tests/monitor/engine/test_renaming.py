"""Renaming a portfolio, and what an edit of the configuration says of itself."""

import logging

import pandas as pd
import pytest

from monitor.config.changes import described_changes, settings_of
from monitor.config.load import load_config
from monitor.errors import InputError
from storage import alerts, configurations
from tests.monitor.prices import wide

PRICES = wide(end="2008-07-31").dropna()
FROM_CORE = 'renamed_from = "core"\n'


def section(name, more="", units=10):
    return f'[portfolios.{name}]\nmodel = "historical"\npositions.SP500 = {units}\n{more}'


def parsed(folder, settings):
    (folder / "edited.toml").write_text(settings)
    return load_config(folder / "edited.toml")


def reload(bench, settings):
    config = parsed(bench.path.parent, settings)
    bench.engine.check(config)
    bench.path.write_text(settings)
    bench.intake.config = config
    bench.engine.reload(config)
    bench.settle()


@pytest.fixture
def core(bench):
    """With live days, sent positions, and a limit that it is over."""
    core = bench(section("core", "var_limit = 1\n"))
    core.load(PRICES[:"2008-07-18"])
    core.send({"portfolio": "core", "date": "2008-07-18", "positions": {"SP500": 70}}, "positions")
    core.feed(PRICES["2008-07-21":"2008-07-25"])
    return core


@pytest.mark.parametrize("how", [reload, lambda bench, settings: bench.restart(settings)])
def test_a_rename_takes_the_whole_record_along(core, how, tmp_path):
    rows, told = core.rows(), [alert.id for alert in core.alerts()]
    (tmp_path / "reports" / "core").mkdir(parents=True)
    (tmp_path / "reports" / "core" / "2008-07-25.html").write_text("as issued")
    how(core, section("main", f"var_limit = 1\n{FROM_CORE}"))
    core.restart()
    assert (core.status.name, core.status.units) == ("main", {"SP500": 70})
    pd.testing.assert_frame_equal(core.rows(retired=True), rows.assign(portfolio="main"))
    assert [(alert.id, alert.portfolio) for alert in core.alerts()] == [(i, "main") for i in told]
    assert [p.parent.name for p in tmp_path.glob("reports/*/*")] == ["main"]
    how(core, section("main", FROM_CORE))
    assert [alert.cleared for alert in core.alerts("var_limit")] == [False, True]
    late = core.send({"portfolio": "core", "date": "2008-07-25", "positions": {}}, "positions")
    assert 'renamed "main"' in late.rejected[0].detail


def test_a_rename_without_the_setting_warns_and_can_be_mended(core, caplog):
    rows = core.rows()
    reload(core, section("main"))
    [alert] = core.alerts("record_retired")
    assert "5 live days and 1 sent change" in alert.summary
    assert 'renamed_from = "core"' in alert.summary
    assert alert.summary in caplog.text
    assert core.status.units == {"SP500": 10}
    reload(core, section("main", FROM_CORE))
    assert core.status.units == {"SP500": 70}
    pd.testing.assert_frame_equal(core.rows(), rows.assign(portfolio="main"))
    assert len(core.alerts("record_retired")) == 1


def test_the_old_name_can_be_used_again_while_the_setting_is_left_in(core):
    [first] = core.alerts("var_limit")
    reload(core, section("main", FROM_CORE))
    core.restart(section("main", FROM_CORE) + section("core"))
    core.restart()
    units = {name: status.units["SP500"] for name, status in core.engine.statuses().items()}
    assert units == {"main": 70, "core": 10}
    with core.database.write() as session:  # the new core's alert is no repeat of the old one's
        assert [len(alerts.add(session, [first], lambda _: [])) for _ in range(2)] == [1, 0]


def test_clashes_are_refused(core, tmp_path):
    reload(core, section("core") + section("other"))
    core.feed(PRICES["2008-07-28":])
    for settings, reason in {
        section("core") + section("main", FROM_CORE): "still in the file",
        section("a", FROM_CORE) + section("b", FROM_CORE): "only one can",
        section("other", FROM_CORE): r"record of its own \(4 live days\)",
        section("other") + section("main", 'renamed_from = "cor"'): "did you mean core",
        section("core", FROM_CORE): "its own name",
    }.items():
        with pytest.raises(InputError, match=reason):
            core.engine.check(parsed(tmp_path, settings))


def test_an_edit_warns_of_what_it_retires_or_drops_and_of_nothing_else(core):
    reload(core, section("core", "levels = [0.99]"))
    assert not core.alerts("record_retired") + core.alerts("positions_dropped")
    for date in ("2008-07-29", "2008-07-30"):
        core.send({"portfolio": "core", "date": date, "positions": {"SP500": 5}}, "positions")
    reload(core, section("core", units=11))
    core.feed(PRICES["2008-07-28":"2008-07-29"])
    assert core.status.units == {"SP500": 11}
    reload(core, section("core", units=12))
    [dropped] = core.alerts("positions_dropped")
    assert "2008-07-25, 2008-07-29, 2008-07-30" in dropped.summary
    reload(core, section("core", 'currency = "USD"', units=12))
    [retired] = core.alerts("record_retired")
    assert "new series of historical, and retires its record of 7 live days" in retired.summary


def test_a_start_on_an_edited_file_says_what_changed_and_stores_no_secret(bench, caplog):
    caplog.set_level(logging.INFO, "monitor")
    core = bench(section("core", FROM_CORE.replace("core", "never-stored")))
    core.restart()
    assert "edited since" not in caplog.text
    core.restart(section("core", units=12) + '[alerts.desk]\nurl = "json://me:hunter2@127.0.0.1"')
    assert "portfolios.core.positions.SP500 goes from 10 to 12" in caplog.text
    assert "alerts.desk is added" in caplog.text
    with core.database.read() as session:
        assert "hunter2" not in caplog.text + configurations.latest(session)


def test_changes_are_told_in_words(tmp_path):
    def changes(before, after):
        return described_changes(*(settings_of(parsed(tmp_path, s)) for s in (before, after)))

    assert changes(section("core"), "# a remark\n" + section("core", "horizons = []")) == []
    after = section("main", f"{FROM_CORE}positions.WTI = 5\n[schedule]\nsettle_seconds = 0")
    assert sorted(changes(section("core", "var_limit = 4000"), after)) == [
        "portfolios.core is renamed main",
        "portfolios.main.positions.WTI is set to 5",
        "portfolios.main.var_limit is unset, and was 4,000",
        "schedule.settle_seconds is set to 0",
    ]
