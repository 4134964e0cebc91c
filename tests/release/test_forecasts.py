"""Every built-in model forecasts, and answers, as it did in the release."""

import json

import pytest

from tests.release import forecasts
from tests.release.book import PINNED
from tests.release.comparing import (
    FITTED,
    FITTED_TEN_DAYS,
    FITTED_VINE,
    ROUNDING,
    assert_same_rows,
    differences,
)
from tests.release.product import Product

UNFITTED = ("historical", "variance-covariance", "ewma")


def tolerance(name):
    if name == "default-10-days":
        return FITTED_TEN_DAYS
    if name == "vine":
        return FITTED_VINE
    model, _ = (forecasts.BACKTESTS | forecasts.QUESTIONS)[name]
    return ROUNDING if model in UNFITTED or name == "stress-period" else FITTED


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("forecasts")


@pytest.fixture(scope="module")
def results(folder):
    return forecasts.compute(Product(), folder)


@pytest.mark.parametrize("name", forecasts.BACKTESTS)
def test_forecast_rows_are_the_releases(name, results, folder):
    assert results[name].code == 0, results[name].errors
    pinned = (PINNED / f"forecasts-{name}.csv").read_text()
    assert_same_rows(pinned, (folder / f"{name}.csv").read_text(), tolerance(name))


@pytest.mark.parametrize("name", forecasts.QUESTIONS)
def test_answers_are_the_releases(name, results):
    pinned = json.loads((PINNED / "answers.json").read_text())[name]
    assert list(differences(pinned, results[name].json, tolerance(name))) == []
