import pytest

from monitor.errors import InputError
from monitor.files import ReadOptions
from monitor.files.scored import read_scored


@pytest.fixture
def scored(tmp_path):
    def read(names, level=0.99):
        values = ",".join(str(i + 1) for i in range(len(names.split(","))))
        (path := tmp_path / "x.csv").write_text(f"date,pnl,{names}\n2023-06-05,0,{values}\n")
        return read_scored(path, ReadOptions(), level, {})

    return read


@pytest.mark.parametrize(
    ("names", "level"),
    [
        ("VaR (95%),VaR (99%),ES (95%),ES (99%)", 0.99),
        ("var_99,var_975,es_99,es_97.5", 0.975),
        ("VaR 5%,VaR 1%,ES 0.95,ES 0.99", 0.99),
        ("VaR (95%),VaR (90d),ES (95%),ES", 0.99),
    ],
)
def test_the_level_chooses_among_columns(scored, names, level):
    read = scored(names, level)
    assert (read.var[0], read.es[0]) == (2, 4)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("VaR (95%)", "no VaR at --level 0.99"),
        ("VaR (desk),VaR (firm)", "could each be"),
        ("var,es,es", "could each be"),
        ("var,pnl", "could each be"),
    ],
)
def test_columns_that_the_level_does_not_settle_are_refused(scored, names, message):
    with pytest.raises(InputError, match=message):
        scored(names)


def test_es_at_another_level_is_left_out_with_a_note(scored):
    read = scored("VaR (99%),ES (97.5%)")
    assert read.es is None
    assert "ES (97.5%)" in read.notes[0]
