"""Small probabilities and many-column densities, which float32 must get right in relative terms."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import jaxcop as jc

AXIS = np.float32([1e-12, 1e-7, 2e-7, 1e-4, 3e-3, 0.01, 0.3, 0.9, 0.999])
POINTS = np.array(list(itertools.product(AXIS, AXIS)))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def one_factor_cdf(point, loadings, df):
    """Given one normal factor, and the scale, the variables are independent. Sums are of logs."""
    z, logs = np.linspace(-14, 14, 1401), np.zeros((1, 1))
    limits, masses = special.ndtri(point), -z * z / 2
    if df:
        limits = stats.t.ppf(point, df)
        lowest = -2 * np.log(max(-limits.min(), 1)) - 3 - 40 / df
        logs = np.linspace(lowest, 4.5, 400)[:, None]
        masses = masses + df / 2 * (logs + 1 - np.exp(logs) + np.log(df / 2) - 1)
        masses += np.log(logs[1] - logs[0]) - special.gammaln(df / 2)
    pairs, counts = np.unique(np.stack([limits, loadings], axis=1), axis=0, return_counts=True)
    for (x, a), count in zip(pairs, counts, strict=True):
        masses = masses + count * special.log_ndtr(
            (x * np.exp(logs / 2) - a * z) / np.sqrt(1 - a * a)
        )
    return np.exp(special.logsumexp(masses)) * (z[1] - z[0]) / np.sqrt(2 * np.pi)


def relative_errors(d, df, seed):
    """On one-factor matrices that are even, mixed in sign and strong, down to 1e-12."""
    random, errors = np.random.default_rng(seed), []
    for choices in ([0.3**0.5], [-0.7, -0.2, 0.4, 0.9], [0.9, 0.95, 0.99]):
        loadings = np.resize(random.permutation(choices), d)
        matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        depths = np.array([0.15, 0.3, 0.6, 1, 2, 3, 5, 8, 11.5])[:, None]
        shares = np.where(np.arange(9)[:, None] % 2, 1, random.choice([0.2, 1], (9, d)))
        points = np.float32(10 ** -(depths * shares))
        copula = jc.Student(matrix, df) if df else jc.Gaussian(matrix)
        exact = np.array([one_factor_cdf(x, loadings, df) for x in points.astype(float)])
        errors += list(np.abs(copula.cdf(points) / np.maximum(exact, 1e-300) - 1)[exact > 1e-12])
    return np.array(errors)


@pytest.mark.parametrize(
    ("d", "df"),
    [
        *((2, df) for df in (0, 4)),
        slow(7, 0),
        *(slow(d, df) for d in (3, 4, 5, 10, 20, 50) for df in (0, 1, 4, 30)),
    ],
)
def test_elliptical_tails_are_those_of_the_one_factor_integral(d, df):
    errors = relative_errors(d, df, seed=d)
    assert len(errors) > 10 and errors.max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("d", "exact"), [(20, 1.3e-9), (50, 8.5e-12)])
def test_all_of_many_columns_are_low_at_once(d, exact):
    assert jc.Gaussian(0.3, dim=d).cdf(np.full(d, 0.01)) == pytest.approx(exact, rel=0.06, abs=0)


@pytest.mark.parametrize(("family", "theta", "exact"), [("Frank", 2, 59.91), ("Joe", 1.25, 36.98)])
def test_density_of_200_columns(family, theta, exact):
    found = getattr(jc, family)(theta, dim=200).logpdf(np.full(200, 0.5))
    assert found == pytest.approx(exact, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("theta", [1.0, 1.01, 1.6, 9.0])
@pytest.mark.parametrize("family", ["Frank", "Joe", "Gumbel"])
def test_density_of_many_columns_is_a_derivative_of_the_inverse_generator(family, theta):
    d, t = 64, mp.mpf(theta)
    generator, inverse = {
        "Frank": (
            lambda u: -mp.log(mp.expm1(-t * u) / mp.expm1(-t)),
            lambda s: -mp.log1p(mp.expm1(-t) * mp.exp(-s)) / t,
        ),
        "Joe": (lambda u: -mp.log1p(-((1 - u) ** t)), lambda s: 1 - (-mp.expm1(-s)) ** (1 / t)),
        "Gumbel": (lambda u: (-mp.log(u)) ** t, lambda s: mp.exp(-(s ** (1 / t)))),
    }[family]
    random = np.random.default_rng(0)
    points = np.float32([random.uniform(*ends, d) for ends in ((0, 1), (0.9, 1), (0.01, 0.1))])
    found = getattr(jc, family)(theta, dim=d).logpdf(points)
    with mp.workdps(30):
        for point, value in zip(points.astype(float), found, strict=True):
            total = sum(generator(mp.mpf(u)) for u in point)
            slopes = sum(mp.log(-mp.diff(generator, u)) for u in point)
            exact = float(mp.log(mp.diff(inverse, total, d, addprec=60)) + slopes)
            assert value == pytest.approx(exact, abs=5e-3, rel=1e-4)


def gumbel(t):
    return lambda u, v: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / mp.mpf(t))))


def clayton(t):
    return lambda u, v: max(u**-t + v**-t - 1, 0) ** (-1 / mp.mpf(t))


def frank(t):
    return lambda u, v: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t


def power(u, a):
    return u ** mp.mpf(a)


def husler_reiss(u, v):
    x, y = -mp.log(u), -mp.log(v)
    return mp.exp(-x * mp.ncdf(0.5 + mp.log(x / y)) - y * mp.ncdf(0.5 - mp.log(x / y)))


def bb8(u, v):
    first, second, whole = (1 - (1 - mp.mpf(0.75) * t) ** 4 for t in (u, v, 1))
    return (1 - (1 - first * second / whole) ** 0.25) / 0.75


DEFINED = {
    "gumbel": (lambda: jc.Gumbel(2.0), gumbel(2)),
    "clayton": (lambda: jc.Clayton(6.0), clayton(6)),
    "weak gumbel": (lambda: jc.Gumbel(1.03125), gumbel(1.03125)),
    "strong gumbel": (lambda: jc.Gumbel(12.0), gumbel(12)),
    "negative clayton": (lambda: jc.Clayton(-0.25), clayton(-0.25)),
    "frank": (lambda: jc.Frank(20.0), frank(20)),
    "independence": (jc.Independence, lambda u, v: u * v),
    "amh": (lambda: jc.AMH(0.75), lambda u, v: u * v / (1 - 0.75 * (1 - u) * (1 - v))),
    "fgm": (lambda: jc.FGM(0.5), lambda u, v: u * v * (1 + (1 - u) * (1 - v) / 2)),
    "joe": (
        lambda: jc.Joe(4.0),
        lambda u, v: 1 - ((1 - u) ** 4 + (1 - v) ** 4 - ((1 - u) * (1 - v)) ** 4) ** 0.25,
    ),
    "bb1": (
        lambda: jc.BB1(2.0, 2.0),
        lambda u, v: (1 + mp.sqrt((u**-2 - 1) ** 2 + (v**-2 - 1) ** 2)) ** -0.5,
    ),
    "bb8": (lambda: jc.BB8(4.0, 0.75), bb8),
    "tawn": (
        lambda: jc.Tawn(0.5, 1.0, 4.0),
        lambda u, v: power(u, 0.5) * gumbel(4)(power(u, 0.5), v),
    ),
    "galambos": (
        lambda: jc.Galambos(2.0),
        lambda u, v: u * v * mp.exp((mp.log(u) ** -2 + mp.log(v) ** -2) ** -0.5),
    ),
    "husler_reiss": (lambda: jc.HuslerReiss(2.0), husler_reiss),
    "mixture": (
        lambda: jc.Mixture([jc.Clayton(6.0), jc.Rotated(jc.Gumbel(2.0), 180)], [0.5, 0.5]),
        lambda u, v: (clayton(6)(u, v) + u + v - 1 + gumbel(2)(1 - u, 1 - v)) / 2,
    ),
    "khoudraji": (
        lambda: jc.Khoudraji(jc.Independence(), jc.Clayton(6.0), 0.75, 1.0),
        lambda u, v: power(u, 0.25) * clayton(6)(power(u, 0.75), v),
    ),
}
TURNED = {
    90: lambda c: lambda u, v: v - c(v, 1 - u),
    180: lambda c: lambda u, v: u + v - 1 + c(1 - u, 1 - v),
    270: lambda c: lambda u, v: u - c(1 - v, u),
}


def exact_values(cdf, points):
    """C and its two slopes."""
    with mp.workdps(120):
        step, found = mp.mpf(10) ** -40, []
        for u, v in (map(mp.mpf, point) for point in points.astype(float)):
            value = cdf(u, v)
            found.append(
                [value, (cdf(u + step, v) - value) / step, (cdf(u, v + step) - value) / step]
            )
        return np.array(found)


@pytest.mark.parametrize("name", ["gumbel", *map(slow, list(DEFINED)[1:])])
@pytest.mark.parametrize("degrees", [slow(90), 180, slow(270)])
def test_a_rotation_keeps_its_digits_in_every_tail(name, degrees):
    copula, cdf = jc.Rotated(DEFINED[name][0](), degrees), TURNED[degrees](DEFINED[name][1])
    exact = exact_values(cdf, POINTS).astype(float)[:, :2].T
    for found, own in zip((copula.cdf(POINTS), copula.conditional(POINTS)), exact, strict=True):
        np.testing.assert_allclose(found, own, rtol=0.02, atol=1e-30)


@pytest.mark.parametrize("name", [x if x == "clayton" else slow(x) for x in DEFINED])
def test_limit_variance_is_right_in_relative_terms(name):
    axis = np.float32([0.001, 0.01, 0.1, 0.4, 0.5, 0.8, 0.99, 0.999])
    points, exact = np.array(list(itertools.product(axis, axis))), []
    with mp.workdps(120):
        for point, (c, a, b) in zip(
            points.astype(float), exact_values(DEFINED[name][1], points), strict=True
        ):
            u, v = map(mp.mpf, point)
            crossed = 2 * a * b * (c - u * v) - 2 * c * ((1 - u) * a + (1 - v) * b)
            exact.append(float(c * (1 - c) + crossed + u * (1 - u) * a * a + v * (1 - v) * b * b))
    np.testing.assert_allclose(
        jc.limit_variance(DEFINED[name][0](), points), exact, rtol=0.02, atol=1e-30
    )


def test_limit_variance_far_from_a_normal_ridge_is_the_mass_beyond_it():
    beyond = one_factor_cdf(np.array([0.01, 0.01]), 0.9**0.5 * np.array([1, -1]), 0)
    assert jc.limit_variance(jc.Gaussian(0.9), [0.01, 0.99]) == pytest.approx(
        beyond, rel=0.01, abs=0
    )
