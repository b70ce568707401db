"""Pickands' function and the tail coefficients."""

import jax
import numpy as np
import pytest

import jaxcop as jc

KEY = jax.random.key(0)


@pytest.mark.filterwarnings("ignore:.*is tied at its")
@pytest.mark.parametrize("kind", ["continuous", "tied"])
def test_values_are_those_of_r(kind, reference, raw_sample):
    uv = jc.pseudo_obs(np.floor(raw_sample * [5, 1] + 0.5) if kind == "tied" else raw_sample)
    known = reference("extremes")[kind]
    t = known["pickands"].pop("t")
    for name, values in known["pickands"].items():
        method, form = name.lower().split("_")
        found = jc.pickands(uv, t, method=method, corrected=form == "corrected")
        np.testing.assert_allclose(found, values, atol=2e-6)
    for row in known["tails"]:
        method = "rho" if row["method"] == "Schmid.Schmidt" else "count"
        found = jc.tail_coefficient(
            uv, None if np.isclose(row["p"], 80**-0.5) else row["p"], method=method
        )
        np.testing.assert_allclose(found, [row["lower"], row["upper"]], atol=2e-6)


def test_an_asymmetric_pickands_function_is_recovered_the_right_way_round():
    copula, t = jc.Tawn(0.3, 1.0, 6.0), np.linspace(0, 1, 9)
    found = jc.pickands(jc.pseudo_obs(copula.sample(KEY, 4000)), t)
    assert np.abs(found - copula.pickands(t)).max() < 0.015
    assert np.abs(found - copula.pickands(1 - t)).max() > 0.1


def test_a_whole_weight_repeats_a_row():
    uv = np.asarray(jc.pseudo_obs(jc.Gumbel(2.0).sample(KEY, 60)))
    weights, at = np.arange(60) % 3, [[0.3, 0.5]]
    for function in (jc.pickands, jc.tail_coefficient):
        repeated = function(uv.repeat(weights, axis=0), at)
        np.testing.assert_allclose(function(uv, at, weights=weights), repeated, rtol=1e-5)


def test_a_cap_that_hides_a_tail_gets_a_warning():
    uv = jc.pseudo_obs(np.minimum(jc.Gumbel(2.0).sample(KEY, 200), [1, 0.7]))
    with pytest.warns(UserWarning, match="column 1 is tied at its upper end"):
        jc.tail_coefficient(uv)


def test_arguments_out_of_range_are_named(raw_sample):
    uv = jc.pseudo_obs(raw_sample)
    with pytest.raises(ValueError, match=r"t must be in \[0, 1\]; got 2"):
        jc.pickands(uv, [0.5, 2])
    with pytest.raises(ValueError, match=r"threshold must be in \(0, 1\]"):
        jc.tail_coefficient(uv, 0)
