"""The families that are built on a generator or a Pickands function, and the constructions."""

import itertools
import json
from pathlib import Path

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxcop as jc

KEY = jax.random.key(0)
REFERENCE = json.loads((Path(__file__).parents[1] / "reference/more_families.json").read_text())
PRODUCTS = {
    "khoudraji_independence_clayton": lambda theta, a, b: jc.Khoudraji(
        jc.Independence(), jc.Clayton(theta), a, b
    ),
    "khoudraji_gumbel_clayton": lambda first, second, a, b: jc.Khoudraji(
        jc.Gumbel(first), jc.Clayton(second), a, b
    ),
}
# Every combination is tried. The last values are the ends of the fits' searches.
RANGES = {
    "bb1": ([0, 1e-4, 0.5, 7, 30], [1, 1.0001, 2, 7, 20]),
    "bb6": ([1, 1.0001, 2, 6, 30], [1, 1.0001, 2, 8, 20]),
    "bb7": ([1, 1.0001, 2, 6, 30], [0, 1e-4, 1, 25, 75]),
    "bb8": ([1, 1.0001, 2, 8, 100], [1e-4, 0.01, 0.5, 0.9999, 1]),
    "tawn": ([0, 1e-3, 0.4, 1], [0, 0.3, 1], [1, 1.0001, 3, 60]),
    "galambos": ([1e-3, 0.05, 0.5, 5, 100],),
    "husler_reiss": ([1e-3, 0.2, 1, 5, 100],),
}
AXIS = np.float32([1e-12, 1e-6, 1.1e-6, 1e-3, 0.1, 0.3, 0.31, 0.7, 0.99, 0.9901, 1 - 1e-6])
EDGES = np.float32([0, 1e-38, 1e-20, 0.5, 1 - 6e-8, 1])


def members(name):
    return [np.float32(values) for values in itertools.product(*RANGES[name])]


@pytest.mark.parametrize("name", dict.fromkeys(case["family"] for case in REFERENCE["cases"]))
@pytest.mark.parametrize("tolerance", [pytest.param(1e-11, marks=pytest.mark.slow), 2e-5])
def test_reference_values(name, tolerance):
    points = REFERENCE["points"]
    with jax.enable_x64(tolerance < 1e-9):
        for case in (case for case in REFERENCE["cases"] if case["family"] == name):
            copula = (PRODUCTS.get(name) or jc.Family(name).member)(*case["parameters"])
            found = {"cdf": copula.cdf(points), "tau": copula.tau()}
            found |= {f"h{k + 1}": copula.conditional(points, given=k) for k in (0, 1)}
            found |= zip(["lower", "upper"], copula.tail_dependence(), strict=True)
            for quantity, value in found.items():
                np.testing.assert_allclose(value, case[quantity], rtol=0, atol=tolerance)
            np.testing.assert_allclose(copula.pdf(points), case["pdf"], rtol=3 * tolerance)


def exact_cdf(name, *parameters):
    """The defining formulas, for mpmath."""
    mp = mpmath

    def gumbel(theta, u, v):
        return mp.exp(-(((-mp.log(u)) ** theta + (-mp.log(v)) ** theta) ** (1 / theta)))

    def bb1(theta, delta, u, v):
        if theta == 0:
            return gumbel(delta, u, v)
        total = (u**-theta - 1) ** delta + (v**-theta - 1) ** delta
        return (1 + total ** (1 / delta)) ** (-1 / theta)

    def on_joes_scale(theta, inner, u, v):
        return 1 - (1 - inner(1 - (1 - u) ** theta, 1 - (1 - v) ** theta)) ** (1 / theta)

    def bb8(theta, delta, u, v):
        e = [1 - (1 - delta * t) ** theta for t in (u, v, 1)]
        return (1 - (1 - e[0] * e[1] / e[2]) ** (1 / theta)) / delta

    def husler_reiss(theta, u, v):
        x, y = -mp.log(u), -mp.log(v)
        z = theta / 2 * mp.log(x / y)
        return mp.exp(-x * mp.ncdf(1 / theta + z) - y * mp.ncdf(1 / theta - z))

    formula = {
        "bb1": bb1,
        "bb6": lambda t, d, u, v: on_joes_scale(t, lambda x, y: gumbel(d, x, y), u, v),
        "bb7": lambda t, d, u, v: on_joes_scale(t, lambda x, y: bb1(d, 1, x, y), u, v),
        "bb8": bb8,
        "tawn": lambda a, b, t, u, v: u ** (1 - a) * v ** (1 - b) * gumbel(t, u**a, v**b),
        "galambos": lambda t, u, v: (
            u * v * mp.exp(((-mp.log(u)) ** -t + (-mp.log(v)) ** -t) ** (-1 / t))
        ),
        "husler_reiss": husler_reiss,
    }[name]
    return lambda u, v: formula(*(mp.mpf(float(x)) for x in parameters), u, v)


def exact_values(cdf, u, v):
    """C, C_u and log c by differences at 700 digits. A density under 1e-100 is left out."""
    with mpmath.workdps(700):
        u, v, step = mpmath.mpf(float(u)), mpmath.mpf(float(v)), mpmath.mpf(10) ** -40
        (a, b), (c, d) = ([cdf(u + i * step, v + j * step) for j in (0, 1)] for i in (0, 1))
        density = (d - c - b + a) / step**2
        log_density = mpmath.log(density) if density > 1e-100 else np.nan
        return float(a), float((c - a) / step), float(log_density)


@pytest.mark.parametrize("name", RANGES)
@pytest.mark.parametrize("stride", [pytest.param(1, marks=pytest.mark.slow), 53])
def test_float32_is_accurate_over_the_whole_range(name, stride):
    points = np.asarray(jc.Grid(AXIS, AXIS).points())
    for number, parameters in enumerate(members(name)):
        copula, cdf = jc.Family(name).member(*parameters), exact_cdf(name, *parameters)
        chosen = slice(number % stride, None, stride)
        exact = np.array([exact_values(cdf, *point) for point in points[chosen]]).T
        functions = copula.cdf, copula.conditional, copula.logpdf
        found = np.array([function(points) for function in functions])[:, chosen]
        errors = np.nan_to_num(np.abs(found - exact) / (1 + np.abs(exact) * [[0], [0], [1]]))
        # The density's exponent is θδ, so rounding log u alone costs it θδ |log u| / 2^24.
        limit = 4e-4 if name == "bb1" and parameters.prod() > 100 else 1e-4
        assert np.isfinite(found).all() and (errors.max(axis=1) < [1e-5, 1e-4, limit]).all(), copula


@pytest.mark.parametrize("name", RANGES)
def test_everything_is_finite_on_the_edges_and_the_inverse_inverts(name):
    at, levels = jc.Grid(EDGES, EDGES), np.float32([0.01, 0.3, 0.9])
    points = np.asarray(jc.Grid(np.float32([1e-4, 0.2, 0.8]), levels).points())
    for parameters in members(name)[:: 2 if name.startswith("bb") else 1]:
        copula = jc.Family(name).member(*parameters)
        functions = copula.cdf, copula.logpdf, copula.conditional, copula.conditional_inverse
        assert np.isfinite([function(at) for function in functions]).all(), copula
        back = copula.conditional(np.c_[points[:, 0], copula.conditional_inverse(points)])
        np.testing.assert_allclose(back, points[:, 1], atol=5e-4, err_msg=repr(copula))


@pytest.mark.slow
@pytest.mark.parametrize("name", RANGES)
def test_scores_are_finite_over_the_whole_range(name):
    def likelihood(parameters):
        return jc.Family(name).member(*parameters).logpdf(jc.Grid(AXIS, AXIS)).sum()

    assert np.isfinite(jax.jit(jax.vmap(jax.grad(likelihood)))(np.array(members(name)))).all()


@pytest.mark.parametrize(
    ("kind", "values", "inwards"),
    [
        (jc.BB1, [0, 2], [1, 0]),
        (jc.BB1, [2, 1], [0, 1]),
        (jc.BB6, [1, 1], [1, 2]),
        (jc.BB7, [1, 0], [1, 2]),
        (jc.BB8, [2.5, 1], [0, -1]),
        (jc.BB8, [1, 0.6], [1, 0]),
        (jc.Tawn, [1, 1, 2.5], [-1, -2, 0]),
        (jc.Tawn, [0, 0.7, 2.5], [1, 0, 0]),
        (jc.Tawn, [0.4, 0.7, 1], [0, 0, 1]),
    ],
)
def test_a_score_at_an_end_of_a_range_is_the_one_sided_slope(kind, values, inwards):
    """A fit that arrives there must know whether to stay."""
    axis = np.array([0.02, 0.31, 0.7, 0.93])

    def logpdf(step):
        moved = (x + step * direction for x, direction in zip(values, inwards, strict=True))
        return kind(*moved).logpdf(jc.Grid(axis, axis))

    found = jax.jit(lambda step: jax.jvp(logpdf, (step,), (1.0,))[1])(np.float32(0))
    with jax.enable_x64(True):
        expected = (np.asarray(logpdf(1e-9)) - np.asarray(logpdf(0.0))) / 1e-9
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=2e-4)


MIXTURE = jc.Mixture([jc.Gumbel(6.0), jc.Rotated(jc.Clayton(3.0), 90)], [0.7, 0.3])


@pytest.mark.parametrize(
    "copula",
    [
        jc.BB1(0.7, 1.6),
        jc.BB7(2.0, 6.0),
        jc.BB8(6.0, 0.8),
        jc.Tawn(0.3, 0.9, 8.0),
        jc.HuslerReiss(2.0),
        MIXTURE,
        jc.Khoudraji(jc.Gumbel(2.0), jc.Clayton(6.0), 0.3, 0.8),
    ],
    ids=repr,
)
def test_samples_follow_the_copula_its_tau_and_its_rho(copula):
    n, at = 8000, jc.Grid(*[[0.02, 0.2, 0.5, 0.8, 0.98, 1]] * 2)
    sample, cdf = np.asarray(copula.sample(KEY, n)), np.ravel(copula.cdf(at))
    counts = (sample[:, None] <= np.asarray(at.points())).all(axis=2).sum(axis=0)
    assert min(stats.binomtest(k, n, p).pvalue for k, p in zip(counts, cdf, strict=True)) > 1e-4
    # The standard errors are at most 2 / (3 √n) and about 1 / √n.
    assert stats.kendalltau(*sample.T)[0] == pytest.approx(float(copula.tau()), abs=0.025)
    assert stats.spearmanr(*sample.T)[0] == pytest.approx(float(copula.spearman_rho()), abs=0.035)


def frank_rho(theta):
    def debye(k):
        return k * integrate.quad(lambda t: t**k / np.expm1(t), 0, theta)[0] / theta**k

    return 1 - 12 * (debye(1) - debye(2)) / theta


def gumbel_rho(theta):
    area = integrate.quad(lambda t: (1 + (t**theta + (1 - t) ** theta) ** (1 / theta)) ** -2, 0, 1)
    return 12 * area[0] - 3


def plackett_rho(theta):
    return (theta + 1) / (theta - 1) - 2 * theta * np.log(theta) / (theta - 1) ** 2


@pytest.mark.parametrize(
    ("kind", "exact", "values"),
    [
        (jc.Frank, frank_rho, [-30, 0.5, 5, 150]),
        (jc.Gumbel, gumbel_rho, [1, 1.3, 4, 40]),
        (lambda theta: jc.Tawn(1, 1, theta), gumbel_rho, [1, 1.3, 4, 40]),
        (lambda delta: jc.BB1(0, delta), gumbel_rho, [1, 1.3, 4, 20]),
        (jc.Plackett, plackett_rho, [1e-3, 0.5, 20, 1e4]),
        (lambda rho: jc.Student(rho, 1e5), lambda rho: 6 / np.pi * np.arcsin(rho / 2), [-0.9, 0.5]),
    ],
)
def test_rho_against_known_formulas(kind, exact, values):
    np.testing.assert_allclose(kind(values).spearman_rho(), list(map(exact, values)), atol=5e-6)


def test_rho_is_a_gaussians_parameter_and_spearman_rho_its_measure():
    copula = jc.Gaussian(0.5)
    assert isinstance(copula.rho, jax.Array) and copula.rho == 0.5
    assert copula.spearman_rho() == pytest.approx(6 / np.pi * np.arcsin(0.25))
    assert jc.Rotated(copula, 90).spearman_rho() == -copula.spearman_rho()
    assert jc.FGM(0.6).spearman_rho() == pytest.approx(0.2)


@given(st.floats(0.05, 1), st.floats(0.05, 1), st.floats(1, 20))
def test_tawn_is_khoudrajis_product_of_independence_and_gumbel(a, b, theta):
    tawn, product = jc.Tawn(a, b, theta), jc.Khoudraji(jc.Independence(), jc.Gumbel(theta), a, b)
    at = jc.Grid([0.01, 0.4, 0.95], [0.03, 0.5, 0.9])
    np.testing.assert_allclose(product.pdf(at), tawn.pdf(at), rtol=2e-4, atol=1e-6)
    np.testing.assert_allclose(product.corner_dependence(), tawn.corner_dependence(), atol=1e-5)
    assert product.tau() == pytest.approx(float(tawn.tau()), abs=2e-5)


def test_a_mixture_adds_up_its_corners_and_has_the_tau_of_its_parts():
    expected = [[0, 0], [0.3 * 2 ** (-1 / 3), 0.7 * (2 - 2 ** (1 / 6))]]
    np.testing.assert_allclose(MIXTURE.corner_dependence(), expected, atol=1e-6)
    # The concordance of a copula with independence is a third of its rho.
    part, share = jc.Gumbel(30.0), 0.2
    mixed = jc.Mixture([part, jc.Independence()], [share, 1 - share])
    exact = share**2 * (1 - 1 / 30) + 2 * share * (1 - share) * gumbel_rho(30) / 3
    assert mixed.tau() == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [(0.4, 0.4, [[0.25, 0], [0, 0]]), (0.4, 0.5, [[0, 0], [0, 0]]), (1, 1, [[0.5, 0], [0, 0]])],
)
def test_a_product_has_a_lower_tail_only_if_its_exponents_are_equal(a, b, expected):
    product = jc.Khoudraji(jc.Clayton(1.0), jc.Clayton(1.0), a, b)
    np.testing.assert_allclose(product.corner_dependence(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (jc.BB1, [1, 0.5], "BB1's delta must be finite and at least 1"),
        (jc.BB8, [2, 1.5], r"BB8's delta must be in \[0.0001, 1\]"),
        (jc.Galambos, [0], "positive"),
        (jc.Mixture, [[jc.Frank(1)], [0.5]], "add up to 0.5"),
        (jc.Mixture, [[jc.Frank(1)] * 2, [1.5, -0.5]], "at least 0"),
        (jc.Mixture, [[jc.Frank(1)] * 2, [1]], "give 2 shares"),
        (jc.Mixture, [[jc.Frank], [1]], "give a copula with its parameters"),
        (jc.Mixture, [jc.Frank(1), [1]], "a list of copulas"),
        (jc.Khoudraji, [jc.Frank(1), jc.Frank(2), 0.5, 2], "Khoudraji's b must be in"),
        (jc.Family, ["tawn:psi=1"], "Tawn has no psi; Tawn's parameters are psi1, psi2, theta"),
        (jc.Family, ["tawn:psi1"], "hold parameters as in"),
    ],
)
def test_bad_arguments_are_named(kind, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kind(*arguments)


@pytest.mark.parametrize(
    ("family", "name", "parameters"),
    [
        ("BB190", "bb1_90", ("theta", "delta")),
        ("Hüsler-Reiss180", "husler_reiss180", ("theta",)),
        (jc.Family(jc.Tawn, degrees=270, psi2=1), "tawn270:psi2=1", ("psi1", "theta")),
        (jc.Family(jc.Student, rho=0.5), "student:rho=0.5", ("df",)),
    ],
)
def test_names_are_read_back(family, name, parameters):
    assert jc.Family(family).name == jc.Family(name).name == name
    assert jc.Family(name).parameter_names == parameters


def test_tau_sets_the_leading_parameter():
    copula = jc.Family("tawn90:psi1=0.8").from_tau(-0.5)
    assert copula.tau() == pytest.approx(-0.5, abs=1e-6) and copula.copula.psi1 == np.float32(0.8)
    with pytest.raises(ValueError, match="out of reach; nearest is Tawn"):
        jc.Tawn.from_tau(0.9, psi1=0.5)
