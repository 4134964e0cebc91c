import pytest

from models.errors import SpecError
from models.spec import BUILT_IN_MODELS


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("default", {"windw": 500}, 'nearest is "window"'),
        ("default", {"window": True}, "window must be a whole number"),
        ("default", {"mean": "ar(14)"}, "mean must be"),
        ("default", {"refit": 0}, "refit must be"),
        ("vine", {"correlation": "dcc"}, "needs a gaussian or t copula"),
        ("default", {"volatility": "egarch(3,1)"}, "orders up to"),
        ("default", {"estimation": "full", "tails": "gpd"}, "needs each margin's density"),
        ("default", {"estimation": "tau", "copula": "mixture"}, "a mixture has three"),
        ("vine", {"estimation": "full"}, "selects its own"),
        ("vine", {"estimation": "tau", "pairs": "bb7"}, "both parameters"),
        ("default", {"trees": 2}, "no effect"),
        ("historical", {"seed": 1}, "no effect on historical"),
    ],
)
def test_a_wrong_setting_is_named(name, settings, message):
    with pytest.raises(SpecError, match=message):
        BUILT_IN_MODELS[name].with_settings(settings)


def test_choosing_a_vine_drops_an_inherited_dcc():
    assert BUILT_IN_MODELS["default"].with_settings({"copula": "r-vine"}).correlation == "static"
