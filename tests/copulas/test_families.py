"""The families against R, mpmath and SciPy, from independence to near-perfect dependence."""

import functools
import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxcop as jc

AXIS = np.float32([1e-12, 1e-6, 0.003, 0.1, 0.3, 0.3003, 0.5, 0.7, 0.999, 1 - 1e-6]).astype(float)
POINTS = np.array(list(itertools.product(AXIS, AXIS)))
EDGES = np.array(list(itertools.product([0, 1e-12, 0.3, 1 - 1e-12, 1], repeat=2)))
PARAMETERS = {
    "Clayton": [-0.95, -0.4, -1e-6, 0, 1e-8, 0.01, 2, 30, 1000],
    "Frank": [-200, -5, -1e-3, 0, 1e-8, 0.6, 2.99, 3.01, 30, 200],
    "Gumbel": [1, 1.0001, 1.1, 2.5, 20, 200],
    "Joe": [1, 1.0001, 1.3, 2, 8, 200],
    "Plackett": [1e-5, 0.2, 1, 1.0001, 11.4, 1e3, 1e6],
    "FGM": [-1, 0, 0.7, 1],
    "AMH": [-1, -0.51, 0, 1e-5, 0.49, 0.6, 0.99, 1],
    "Gaussian": [-0.9999, -0.6, 0, 1e-4, 0.3, 0.95, 0.99999],
    "Student": [(0.5, 0.3), (-0.3, 1), (0, 2.5), (0.59, 4), (0.9999, 7), (-0.95, 40), (0.3, 1e5)],
}
CASES = [
    pytest.param(name, np.float32(value).astype(float).reshape(-1), id=f"{name}-{value}")
    for name, values in PARAMETERS.items()
    for value in values
]
INDEPENDENT = {"Clayton": 0, "Frank": 0, "Gumbel": 1, "Joe": 1, "Plackett": 1, "FGM": 0, "AMH": 0}


def plackett(u, v, t):
    s = 1 + (t - 1) * (u + v)
    return (s - mp.sqrt(s * s - 4 * t * (t - 1) * u * v)) / (2 * (t - 1))


def clayton(u, v, t):
    total = u**-t + v**-t - 1
    return total ** (-1 / t) if total > 0 else mp.mpf(0)


DEFINITIONS = {
    "Clayton": clayton,
    "Frank": lambda u, v, t: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "Gumbel": lambda u, v, t: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    "Joe": lambda u, v, t: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
    "Plackett": plackett,
    "FGM": lambda u, v, t: u * v * (1 + t * (1 - u) * (1 - v)),
    "AMH": lambda u, v, t: u * v / (1 - t * (1 - u) * (1 - v)),
}


def derivative(name, point, theta, orders):
    """A derivative of the definition in (u, v, theta), just off any removable singularity."""
    with mp.workdps(150 if abs(theta) > 100 else 50):
        arguments = [*map(mp.mpf, point), mp.mpf(theta) + mp.mpf(10) ** -25]
        return mp.diff(DEFINITIONS[name], arguments, orders)


def elliptical_truth(rho, df=None):
    margin = stats.norm() if df is None else stats.t(df)
    x, y = margin.ppf(POINTS.T)
    sigma = np.sqrt(1 - rho * rho)
    if df is None:
        z = (y - rho * x) / sigma
        conditional, logpdf = special.ndtr(z), (y * y - z * z) / 2 - np.log(sigma)
    else:
        scale = sigma * np.sqrt((df + x * x) / (df + 1))
        z, given = (y - rho * x) / scale, stats.t(df + 1)
        conditional, logpdf = given.cdf(z), given.logpdf(z) - np.log(scale) - margin.logpdf(y)

    def wedge(h, k):
        """Owen's T function, for either radial law."""
        if df is None:
            return special.owens_t(h, (k - rho * h) / (h * sigma))
        end = np.clip(np.arcsinh((k - rho * h) / (h * sigma)), -40, 40)
        return integrate.quad(
            lambda s: np.exp(-df / 2 * np.log1p((h * np.cosh(s)) ** 2 / df)) / np.cosh(s),
            0,
            end,
            epsabs=1e-13,
            epsrel=1e-12,
            limit=200,
        )[0] / (2 * np.pi)

    x, y = (np.where(abs(t) < 1e-14, 1e-14, t) for t in (x, y))
    wedges = np.array([wedge(h, k) + wedge(k, h) for h, k in zip(x, y, strict=True)])
    return POINTS.sum(axis=1) / 2 - wedges - (x * y < 0) / 2, conditional, logpdf


@functools.cache
def truth(name, *parameters):
    """The cdf, conditional and log density. The last is NaN where differences cannot resolve it."""
    if name not in DEFINITIONS:
        return elliptical_truth(*parameters)
    cdf, conditional, pdf = (
        np.array([float(derivative(name, point, *parameters, orders)) for point in POINTS])
        for orders in [(0, 0, 0), (1, 0, 0), (1, 1, 0)]
    )
    return cdf, conditional, np.log(np.where(pdf > 1e-30, pdf, np.nan))


@jax.jit
def evaluate(copula, points):
    return (
        copula.cdf(points),
        copula.conditional(points),
        copula.logpdf(points),
        copula.conditional_inverse(points),
    )


def values(name, parameters, points, double):
    """`evaluate` at one padded shape, so that each family compiles once for each dtype."""
    with jax.enable_x64(double):
        results = evaluate(getattr(jc, name)(*parameters), np.resize(points, POINTS.shape))
    assert {x.dtype for x in results} == {np.dtype("float64" if double else "float32")}
    return [np.asarray(x, dtype=float)[: len(points)] for x in results]


precisions = pytest.mark.parametrize("double", [False, True], ids=["float32", "float64"])


@precisions
def test_matches_r(reference, double):
    table = reference("families")
    for case in table["cases"]:
        name = next(name for name in PARAMETERS if name.lower() == case["family"])
        cdf, _, logpdf, _ = values(name, case["parameters"], np.array(table["points"]), double)
        np.testing.assert_allclose(cdf, case["cdf"], rtol=0, atol=1e-11 if double else 3e-7)
        np.testing.assert_allclose(np.exp(logpdf), case["pdf"], 1e-9 if double else 1e-4, 1e-37)
        with jax.enable_x64(double):
            tau = float(getattr(jc, name)(*case["parameters"]).tau())
        tolerance = 1e-3 if name == "Plackett" else 1e-11 if double else 3e-7
        assert tau == pytest.approx(case["tau"], abs=tolerance)


@precisions
@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_matches_the_definition(name, parameters, double):
    cdf, conditional, logpdf, _ = values(name, parameters, POINTS, double)
    true_cdf, true_conditional, true_logpdf = truth(name, *parameters)
    np.testing.assert_allclose(cdf, true_cdf, rtol=0, atol=1e-11 if double else 2e-6)
    # Near perfect dependence, one rounding of u or v moves these by about 1e-4 in float32.
    np.testing.assert_allclose(conditional, true_conditional, rtol=0, atol=1e-9 if double else 2e-4)
    known, tolerance = ~np.isnan(true_logpdf), 1e-8 if double else 5e-4
    np.testing.assert_allclose(logpdf[known], true_logpdf[known], tolerance, tolerance)
    assert (logpdf[~known] < -60).all()


@precisions
@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_the_inverse_inverts(name, parameters, double):
    u, p = POINTS.T
    v = values(name, parameters, POINTS, double)[3]
    slack = 1e-10 if double else 2e-5
    below, above = (
        values(name, parameters, np.stack([u, np.clip(v + step, 0, 1)], axis=1), True)[1]
        for step in (-slack, slack)
    )
    assert (below <= p + slack).all()
    assert (above >= p - slack).all()


@precisions
@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_edges_are_exact_and_nothing_is_nan(name, parameters, double):
    points = EDGES if double else EDGES.astype(np.float32).astype(float)
    cdf, conditional, logpdf, inverse = values(name, parameters, points, double)
    assert not np.isnan([cdf, conditional, logpdf, inverse]).any()
    assert (logpdf < np.inf).all()
    edge = np.isin(points, (0, 1))
    np.testing.assert_array_equal(cdf[edge.any(axis=1)], points.min(axis=1)[edge.any(axis=1)])
    np.testing.assert_array_equal(conditional[edge[:, 1]], points[edge[:, 1], 1])
    np.testing.assert_array_equal(inverse[edge[:, 1]], points[edge[:, 1], 1])


@precisions
@pytest.mark.parametrize(
    ("name", "theta", "u", "expected"),
    [
        ("Gumbel", 200, 0.999, 0.9989965),
        ("Clayton", 1000, 0.3, 0.2997921),
        ("Frank", 200, 0.5, 0.4965343),
        ("Clayton", -0.4, 0.1, 0),
    ],
)
def test_values_that_break_other_libraries(name, theta, u, expected, double):
    cdf, _, logpdf, _ = values(name, [theta], np.array([[u, u]]), double)
    assert cdf[0] == pytest.approx(expected, abs=1.5e-7)
    assert np.isfinite(logpdf[0]) == (expected > 0)


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_samples_follow_the_copula(name, parameters):
    copula, n = getattr(jc, name)(*parameters), 20_000
    sample = np.asarray(copula.sample(jax.random.key(1), n))
    assert ((sample > 0) & (sample < 1)).all()
    points = np.array(list(itertools.product([0.02, 0.2, 0.5, 0.8, 0.98, 1], repeat=2)))
    expected = values(name, parameters, points, True)[0]
    counts = (sample[:, None] <= points).all(axis=2).sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-6, n, expected)
    assert ((low <= counts) & (counts <= high)).all()
    assert stats.kendalltau(*sample.T).statistic == pytest.approx(float(copula.tau()), abs=0.02)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_parameter_gradients_at_and_near_independence(name):
    points = np.float32([[0.2, 0.7], [0.5, 0.5], [0.9, 0.6]])

    @jax.jit
    @jax.jacrev
    def slopes(theta):
        copula = getattr(jc, name)(theta)
        return evaluate(copula, points), copula.cdf(EDGES), copula.tau()

    for theta in np.float32(INDEPENDENT[name]) + np.float32([0, 1e-8, 1e-3]):
        (cdf, conditional, logpdf, inverse), edges, tau = slopes(theta)
        expected = {
            orders: np.array(
                [float(derivative(name, p, float(theta), orders)) for p in points.tolist()]
            )
            for orders in [(0, 0, 1), (1, 0, 1), (1, 1, 1), (1, 1, 0)]
        }
        np.testing.assert_allclose(cdf, expected[0, 0, 1], atol=3e-6)
        np.testing.assert_allclose(conditional, expected[1, 0, 1], atol=3e-6)
        np.testing.assert_allclose(logpdf, expected[1, 1, 1] / expected[1, 1, 0], atol=1e-5)
        np.testing.assert_allclose(inverse, -expected[1, 0, 1], atol=3e-3)
        assert np.isfinite(edges).all()
        known = {"Clayton": 0.5, "Frank": 1 / 9, "Gumbel": 1, "Joe": 2 * np.pi**2 / 3 - 6}
        assert tau == pytest.approx(known.get(name, 2 / 9), rel=3e-3)


@pytest.mark.parametrize("name", ["Gaussian", pytest.param("Student", marks=pytest.mark.slow)])
def test_elliptical_gradients_match_finite_differences(name, x64):
    points = np.array([[0.2, 0.7], [0.5, 0.5], [0.3, 0.3], [0.99, 0.02]])
    slopes = jax.jit(jax.jacrev(lambda x: jnp.stack(evaluate(getattr(jc, name)(*x), points))))
    for parameters in np.array([[0, 4], [-0.7, 1.5]])[:, : 1 + (name == "Student")]:
        for index, step in enumerate(1e-5 * np.eye(len(parameters))):
            up, down = (np.array(values(name, parameters + s, points, True)) for s in (step, -step))
            np.testing.assert_allclose(
                slopes(parameters)[..., index], (up - down) / 2e-5, 1e-6, 1e-6
            )


@pytest.mark.parametrize("name", PARAMETERS)
def test_the_density_is_the_mixed_derivative_on_the_diagonal_too(name):
    copula = getattr(jc, name).from_tau(0.2)
    points = jnp.array([[0.5, 0.5], [0.2, 0.2], [0.3, 0.8]])
    mixed = jax.jit(jax.vmap(jax.hessian(copula.cdf)))(points)[:, 0, 1]
    logpdf = values(name, jax.tree.leaves(copula), np.array(points), False)[2]
    np.testing.assert_allclose(mixed, np.exp(logpdf), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", PARAMETERS)
def test_fourth_derivatives_of_the_log_density(name, x64):
    copula, direction = getattr(jc, name).from_tau(0.2), np.array([1.0, -0.5])

    def differentiate(function):
        return lambda x: jax.jvp(function, (x,), (direction,))[1]

    fourth = jax.jit(differentiate(differentiate(differentiate(differentiate(copula.logpdf)))))
    for point in np.array([[0.5, 0.5], [0.3, 0.3], [0.25, 0.6]]):
        line = point + 0.002 * np.arange(-2, 3)[:, None] * direction
        logpdf = values(name, jax.tree.leaves(copula), line, True)[2]
        assert fourth(point) == pytest.approx(np.diff(logpdf, 4)[0] / 0.002**4, rel=2e-3, abs=0.01)


@pytest.mark.parametrize(
    "copula",
    [jc.Clayton(2.0), jc.Clayton(-0.3), jc.Frank(5.0), jc.Frank(-5.0), jc.Gumbel(2.0), jc.Joe(3.0)],
    ids=repr,
)
def test_an_archimedean_familys_generator_adds_up(copula):
    points = np.float32([[0.3, 0.6], [0.9, 0.8], [0.5, 0.5]])
    assert isinstance(copula, jc.Archimedean) and copula.generator(1.0) == 0
    sums = copula.generator(points).sum(axis=1)
    np.testing.assert_allclose(copula.generator(copula.cdf(points)), sums, rtol=1e-4)


def test_claytons_slopes_are_right_one_rounding_off_the_diagonal():
    u = np.linspace(0.01, 0.3, 200, dtype=np.float32)
    points, copula = np.c_[u, np.nextafter(u, 1)], jc.Clayton(2.0)
    for at in (points, points[:, ::-1]):
        slopes = jax.vmap(jax.grad(copula.cdf))(at)[:, 0]
        np.testing.assert_allclose(slopes, (2 - u**2) ** -1.5, rtol=1e-4)
