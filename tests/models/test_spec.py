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
        ("historical", {"seed": 1}, "no effect on historical"),
    ],
)
def test_a_wrong_setting_is_named(name, settings, message):
    with pytest.raises(SpecError, match=message):
        BUILT_IN_MODELS[name].with_settings(settings)


def test_choosing_a_vine_drops_an_inherited_dcc():
    assert BUILT_IN_MODELS["default"].with_settings({"copula": "r-vine"}).correlation == "static"
