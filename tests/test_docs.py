import re

import pytest
import yaml

from docs.references import FOLDER, PAGES
from models.spec import BUILT_IN_MODELS, CHOICES, SETTINGS
from monitor.cli.app import app
from monitor.formatting import TESTS

ROOT = FOLDER.parent


def unmentioned(names, page):
    text = (FOLDER / page).read_text()
    return [name for name in names if f"`{name}" not in text]


@pytest.mark.parametrize("page", PAGES)
def test_the_references_are_current(page):
    assert (FOLDER / page).read_text() == PAGES[page](), "run python -m docs.references"
    assert "| None |" not in PAGES[page]()


def test_every_model_setting_backtest_command_and_rule_is_described():
    values = [value for choices in CHOICES.values() for value in choices]
    assert unmentioned([*SETTINGS, *values, *BUILT_IN_MODELS], "models.md") == []
    assert unmentioned(TESTS, "backtests.md") == []
    assert unmentioned([each.name for each in app.registered_commands], "interfaces.md") == []
    groups = yaml.safe_load((ROOT / "deploy" / "prometheus" / "rules.yml").read_text())["groups"]
    assert unmentioned([r["alert"] for g in groups for r in g["rules"]], "operations.md") == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *FOLDER.glob("*.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
