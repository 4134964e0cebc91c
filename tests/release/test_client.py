"""A program written against the release keeps working. Later releases may only add."""

import dataclasses
import fnmatch
import json
import tomllib

import pytest

import models
from tests.release import surface
from tests.release.book import MODEL_NAMES, PINNED
from tests.release.comparing import keys_of, lost_keys
from tests.release.product import Product

RELEASE = json.loads((PINNED / "surface.json").read_text())


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    return surface.observe(Product(), tmp_path_factory.mktemp("client"))


def among(pinned, found):
    """What is found under the pinned names."""
    return {name: found.get(name) for name in pinned}


def test_every_command_takes_its_flags(tmp_path):
    # Flags are parsed before --help is acted on, so an unknown one is an error.
    lines = {command: f"{command} {flags} --help" for command, flags in RELEASE["flags"].items()}
    results = Product().commands(tmp_path, lines | {"unknown": "status --no-such-flag --help"})
    assert results.pop("unknown").code == 2
    assert {command: result.errors for command, result in results.items() if result.code} == {}


def test_every_setting_loads(seen):
    document = json.loads(json.dumps(tomllib.loads(surface.EVERY_KEY.read_text()), default=str))
    used = [key.partition(":")[0].removesuffix("[]") + "." for key in keys_of(document)]
    assert [key for key in RELEASE["settings"] if not fnmatch.filter(used, f"{key}.*")] == []
    assert seen["exit codes"]["every setting"] == 0, seen["errors"]["every setting"]


def test_commands_exit_with_the_same_codes(seen):
    assert among(RELEASE["exit codes"], seen["exit codes"]) == RELEASE["exit codes"], seen["errors"]


def test_routes_keep_their_parameters_and_require_no_more(seen):
    for route, pinned in RELEASE["routes"].items():
        found = seen["routes"][route]
        assert pinned.keys() <= found.keys(), route
        assert [name for name in found if found[name] and not pinned.get(name)] == [], route


def test_routes_answer_with_the_same_status_and_media_type(seen):
    assert among(RELEASE["statuses"], seen["statuses"]) == RELEASE["statuses"]


@pytest.mark.parametrize("source", RELEASE["keys"])
def test_json_keeps_its_keys_and_their_types(seen, source):
    assert lost_keys(RELEASE["keys"][source], seen["keys"][source]) == []


@pytest.mark.parametrize("table", RELEASE["columns"])
def test_tables_keep_their_columns_in_order(seen, table):
    pinned = RELEASE["columns"][table]
    assert [column for column in seen["columns"][table] if column in pinned] == pinned


def test_metrics_keep_their_types_and_exactly_their_labels(seen):
    assert among(RELEASE["metrics"], seen["metrics"]) == RELEASE["metrics"]


def test_the_public_names_of_models_remain():
    for name in RELEASE["models"]["__all__"]:
        assert name in models.__all__
        assert hasattr(models, name)


def test_a_model_spec_keeps_its_fields_their_order_and_their_defaults():
    pinned = list(RELEASE["models"]["defaults"].items())
    assert list(dataclasses.asdict(models.ModelSpec()).items())[: len(pinned)] == pinned


def test_a_model_spec_takes_every_choice():
    for key, choices in RELEASE["models"]["choices"].items():
        for choice in choices:
            assert getattr(models.ModelSpec(**{key: choice}), key) == choice


@pytest.mark.parametrize("name", RELEASE["models"]["built in"])
def test_built_in_models_keep_their_recipes(name):
    assert name in models.BUILT_IN_MODELS
    spec = models.BUILT_IN_MODELS[MODEL_NAMES[name]]
    assert spec.departures() == RELEASE["models"]["built in"][name]
    assert set(RELEASE["models"]["settings"][name].split()) <= set(spec.settings)


def test_a_model_spec_keeps_its_methods():
    spec = models.ModelSpec().with_settings(settings={"copula": "clayton", "window": 500})
    assert spec == models.ModelSpec(copula="clayton", window=500)
    assert spec.departures() == {"copula": "clayton", "window": 500}
    assert (spec.elliptical, models.ModelSpec().elliptical) == (False, True)
    spec.check_horizon(days=10)
    spec.check_size(instruments=500)
    with pytest.raises(ValueError, match="ewma"):
        models.ModelSpec(method="ewma").check_horizon(10)
    with pytest.raises(ValueError, match="full"):
        models.ModelSpec(estimation="full").check_size(5000)
    with pytest.raises(ValueError, match="windw"):
        spec.with_settings({"windw": 500})
