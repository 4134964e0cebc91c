"""The fits of pair copulas, against pyvinecopulib's own."""

import numpy as np
import pytest
import pyvinecopulib as pv

from models.copulas.vine import pair_family
from models.diagnostics.pair_fitting import fit_families, refitted
from models.spec import PAIRS


def drawn(name, rotation, parameters):
    pair = pv.Bicop(
        family=pair_family(name), rotation=rotation, parameters=np.array(parameters)[:, None]
    )
    return pair.sample(500, seeds=[1])


def by_library(name, u):
    controls = pv.FitControlsBicop(family_set=[pair_family(name)], preselect_families=False)
    return pv.Bicop.from_data(u, controls)


@pytest.mark.parametrize(
    "truth",
    [
        ("t", 0, [0.5, 5.0]),
        ("t", 0, [0.995, 3.0]),
        ("gaussian", 0, [0.05]),
        ("t", 0, [0.15, 3.0]),
        ("bb1", 90, [0.6, 1.4]),
        ("tawn", 180, [0.4, 0.9, 3.0]),
    ],
    ids=str,
)
def test_each_family_fits_as_well_as_by_the_library(truth):
    u = drawn(*truth)
    for name, own in zip(PAIRS, fit_families(u, PAIRS), strict=True):
        assert own.family == pair_family(name)
        assert own.loglik(u) > by_library(name, u).loglik(u) - 0.01, name


@pytest.mark.parametrize("name", ["t", "bb1", "gumbel"])
def test_a_refit_on_fewer_days_is_the_librarys(name):
    u = drawn("bb1", 180, [0.6, 1.4])
    fewer = np.asfortranarray(u[50:])
    expected = by_library(name, u).fit(fewer).parameters.ravel()
    assert refitted(by_library(name, u), fewer) == pytest.approx(expected, rel=0.005)
