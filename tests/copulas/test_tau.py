"""Kendall's tau, its inverse, and tail dependence."""

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

import jaxcop as jc

RANGES = {
    "Clayton": (-0.999, 0.999),
    "Frank": (-0.999, 0.999),
    "Gumbel": (0, 0.999),
    "Joe": (0, 0.999),
    "Plackett": (-0.999, 0.999),
    "FGM": (-2 / 9, 2 / 9),
    "AMH": ((5 - 8 * np.log(2)) / 3, 1 / 3),
    "Gaussian": (-0.95, 0.95),
    "Student": (-0.95, 0.95),
}


def frank_tau(t):
    return 1 - 4 / t * (1 - mp.quad(lambda x: x / mp.expm1(x), mp.linspace(0, t, 5)) / t)


def joe_tau(t):
    return 1 + 2 / (2 - t) * (mp.digamma(2) - mp.digamma(2 / t + 1))


def amh_tau(t):
    return 1 - 2 * (t + (1 - t) ** 2 * mp.log(1 - t)) / (3 * t * t)


def plackett_tau(t):
    t = float(t)

    def partial(u, v):
        s = 1 + (t - 1) * (u + v)
        return (1 - (s - 2 * t * v) / np.sqrt(s * s - 4 * t * (t - 1) * u * v)) / 2

    product = integrate.dblquad(
        lambda u, v: partial(u, v) * partial(v, u), 0, 1, 0, 1, epsabs=1e-12, epsrel=1e-12
    )
    return 1 - 4 * product[0]


@pytest.mark.parametrize(
    ("family", "formula", "thetas"),
    [
        (jc.Frank, frank_tau, [-40, 1e-8, 0.5, 2.99, 3.01, 200]),
        (jc.Joe, joe_tau, [1.001, 1.5, 2.000001, 7, 500]),
        (jc.AMH, amh_tau, [-1, -0.51, 1e-6, 0.49, 0.51, 0.999]),
        (jc.Plackett, plackett_tau, [0.1, 1.01, 11.4, 300]),
    ],
)
def test_tau_matches_its_integral(family, formula, thetas):
    with mp.workdps(40):
        expected = [float(formula(mp.mpf(theta))) for theta in thetas]
    np.testing.assert_allclose(family(thetas).tau(), expected, rtol=5e-5)
    with jax.enable_x64(True):
        np.testing.assert_allclose(family(thetas).tau(), expected, rtol=1e-9)


@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize("name", RANGES)
def test_from_tau_inverts_tau_and_so_does_its_gradient(name, double):
    taus = np.append(np.linspace(*RANGES[name], 200), [0, 1e-6])
    with jax.enable_x64(double):
        round_trip = jax.value_and_grad(lambda tau: getattr(jc, name).from_tau(tau).tau())
        back, slope = jax.jit(jax.vmap(round_trip))(taus)
    np.testing.assert_allclose(back, taus, rtol=0, atol=1e-13 if double else 2e-6)
    np.testing.assert_allclose(slope[1:-3], 1, rtol=1e-3)
    np.testing.assert_allclose(slope[-2:], 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("family", "tau"),
    [(jc.Gumbel, -1 / 3), (jc.FGM, 0.3), (jc.AMH, -0.2), (jc.Frank, 1), (jc.Independence, 0.1)],
)
def test_a_tau_out_of_range_is_an_error(family, tau):
    with pytest.raises(ValueError, match=f"tau must be in .* for {family.__name__}"):
        family.from_tau(tau)


def test_tail_dependence_is_the_limit(x64):
    t = 1e-9
    student, clayton = jc.Student(0.3, 2.5), jc.Clayton(2.0)
    turned = jc.Rotated(clayton, 90)
    copulas = [clayton, jc.Gumbel(2.0), jc.Joe(3.0), jc.Frank(4.0), jc.AMH(1.0), student, turned]
    for copula in [*copulas, jc.Rotated(student, 270), jc.Rotated(turned, 90)]:
        lower, upper = np.asarray(copula.cdf([[t, t], [1 - t, 1 - t]]))
        expected = lower / t, (upper - 1 + 2 * t) / t
        np.testing.assert_allclose(copula.tail_dependence(), expected, atol=3e-4)
