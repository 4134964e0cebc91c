import pytest

from monitor.config.load import load_config
from monitor.errors import InputError

BOOK = "[portfolios.core]\nweights.A = 1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it needs a portfolio"),
        ("x = ", "not valid TOML"),
        ("[portfolio.core]", 'unknown key "portfolio"; the nearest is "portfolios"'),
        (
            BOOK + "var_limt = 1",
            'unknown key "portfolios.core.var_limt"; the nearest is "var_limit"',
        ),
        (BOOK + "[mqtt]\nprefx = 'a'", 'the nearest is "prefix"'),
        (BOOK + "levels = [99]", "as in 0.99"),
        (BOOK + "positions.A = 1", "not both"),
        (BOOK + "weights.SAP.DE = 1", "needs quotes"),
        (BOOK + "model = 'vin'", 'the nearest is "vine"'),
        (
            BOOK + "[models.m]\nwindw = 3",
            'models.m: unknown setting "windw"; the nearest is "window"',
        ),
        (BOOK + "[models.m]\nextends = 'm'", "extends itself"),
        (BOOK + "[models.vine]", "built-in"),
        (BOOK + "[models.m]\nrefit = 'weekly'", "five fields"),
        (BOOK + "[models.m]\nrefit = '0 6 31 2 *'", "never fires"),
        (BOOK + "[schedule]\ntimezone = 'Mars'", "unknown time zone"),
        (BOOK + "[schedule]\ncutoff = '25:00'", "time of day"),
        (BOOK + "[instruments.A]\ncalendar = 'XETRA'", 'the nearest is "XETR"'),
        (BOOK + "currency = 'USD'\n[instruments.A]\ncurrency = 'EUR'", 'pair = "EUR/USD"'),
        (BOOK + "[http]\nlisten = '9750'", "address and a port"),
        ("[portfolios.core]\nlevels = [0.9]", "holds nothing"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (path := tmp_path / "tailwatch.toml").write_text(text)
    with pytest.raises(InputError) as error:
        load_config(path)
    assert message in str(error.value)


@pytest.mark.parametrize("url", ["mqtt://me:hunter2@host", "mqtt://me:hunter2/x@host"])
def test_a_password_in_the_url_is_refused_and_not_repeated(tmp_path, url):
    (path := tmp_path / "tailwatch.toml").write_text(f"{BOOK}[mqtt]\nurl = '{url}'")
    with pytest.raises(InputError, match=r"mqtt\.url") as error:
        load_config(path)
    assert "hunter2" not in str(error.value)


def test_paths_are_relative_to_the_file(tmp_path):
    (path := tmp_path / "tailwatch.toml").write_text("files = ['p/*.csv']\n" + BOOK)
    config = load_config(path)
    assert (config.database, config.files) == (
        tmp_path / "tailwatch.duckdb",
        (tmp_path / "p/*.csv",),
    )
