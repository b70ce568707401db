"""Inverses that are found by a search, where a conditional has flat stretches."""

import numpy as np

import jaxcop as jc


def test_a_mixture_of_opposite_dependence_inverts_every_level():
    copula = jc.Mixture([jc.Gaussian(0.8), jc.Plackett(0.2)], [0.6, 0.4])
    u, p = np.random.default_rng(0).uniform(0.001, 0.999, (2, 20_000))
    v = copula.conditional_inverse(np.c_[u, p])
    np.testing.assert_allclose(copula.conditional(np.c_[u, v]), p, atol=1e-3)
