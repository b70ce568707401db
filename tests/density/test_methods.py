"""A density method is an object. Its name only labels it."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.density.estimate import DENSITY_METHODS
from jaxcop.studies.density_estimators import DENSITY_ESTIMATORS

UV = np.float32([[1, 2], [2, 1], [3, 4], [4, 5], [5, 3]]) / 6


@pytest.mark.parametrize("name", DENSITY_METHODS)
def test_a_method_under_another_name_is_the_same_program(name, monkeypatch):
    renamed = dataclasses.replace(DENSITY_METHODS[name], name="renamed")
    monkeypatch.setitem(DENSITY_METHODS, "renamed", renamed)
    first, second = (
        jax.jit(lambda uv, method=method: jc.pdf(uv, UV, method=method)).trace(UV).jaxpr
        for method in (name, "renamed")
    )
    assert str(first) == str(second)


def test_fit_kernel_is_an_estimator_and_no_method_of_pdf():
    assert DENSITY_ESTIMATORS.keys() - DENSITY_METHODS.keys() == {"fit_kernel", "fit_copula"}
    with pytest.raises(ValueError, match="method must be one of"):
        jc.pdf(UV, UV, method="fit_kernel")
    with pytest.raises(ValueError, match="needs the Gaussian kernel"):
        jc.mise_replicate(jc.Frank(5.0), 20, target="pdf", kernel="tricube")
    with pytest.raises(ValueError, match="method must be one of"):
        jc.mise_replicate(jc.Frank(5.0), 20, method="fit_kernel")
