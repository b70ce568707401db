"""The families with more than two variables, against R, mpmath and SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxcop as jc
from jaxcop.montecarlo.store.identity import identity

KEY = jax.random.key(0)
ARCHIMEDEAN = ["Clayton", "Gumbel", "Frank", "Joe"]
FAMILIES = [*ARCHIMEDEAN, "Gaussian", "Student"]
MATRIX = np.array(
    [[1, 0.6, -0.3, 0.4], [0.6, 1, 0.2, 0.5], [-0.3, 0.2, 1, 0.1], [0.4, 0.5, 0.1, 1]]
)
# Under the null, one of a hundred such tests fails once in a hundred runs.
RARE = 1e-4


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def member(name, tau=0.5):
    if name in ARCHIMEDEAN:
        return getattr(jc, name).from_tau(tau, dim=4)
    return jc.Gaussian(MATRIX) if name == "Gaussian" else jc.Student(MATRIX, 3.5)


def compare_with_r(reference, name, d, cdf_error, error):
    section = reference("multivariate")["families"][f"d{d}"]
    points, known, kind = np.array(section["points"]), section[name.lower()], getattr(jc, name)
    given = [known[x] for x in ("theta", "correlation", "df") if x in known]
    copula = kind(*given, dim=d) if name in ARCHIMEDEAN else kind(*given)
    cdf = known.get("cdf_accurate", known["cdf"])
    np.testing.assert_allclose(copula.cdf(points), cdf, rtol=0, atol=cdf_error)
    np.testing.assert_allclose(copula.logpdf(points), known["logpdf"], rtol=0, atol=error)
    np.testing.assert_allclose(copula.rosenblatt(points), known["rosenblatt"], rtol=0, atol=error)
    back = copula.inverse_rosenblatt(known["rosenblatt"])
    np.testing.assert_allclose(back, points, rtol=0, atol=100 * error)


@pytest.mark.parametrize("d", [3, slow(4)])
@pytest.mark.parametrize("name", FAMILIES)
def test_values_are_those_of_r(x64, reference, name, d):
    compare_with_r(reference, name, d, 1e-14, 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_float32_values_are_those_of_r(reference, name):
    compare_with_r(reference, name, 4, 3e-7, 5e-5)


@pytest.mark.parametrize("double", [False, slow(True)])
@pytest.mark.parametrize("name", ARCHIMEDEAN)
def test_log_density_of_ten_variables(reference, name, double):
    section = reference("multivariate")["log_density_d10"]
    # Rounding 0.999 to float32 moves 1 - u by 3e-5 of itself, and θ = 10 multiplies that.
    for known in section[name.lower()].values():
        with jax.enable_x64(double):
            found = getattr(jc, name)(known["theta"], dim=10).logpdf(section["points"])
        error = 1e-12 if double else 5e-4
        np.testing.assert_allclose(found, known["logpdf_mpmath"], rtol=0, atol=error)


def one_factor_cdf(points, loadings, df):
    """Given one normal factor, and the scale, the variables are independent."""
    z = np.linspace(-8.5, 8.5, 801)
    scales, masses, limits = np.ones(1), np.ones(1), special.ndtri(points)
    if df:
        y = np.linspace(-2 - 70 / df, 5.5, 300 + 350 // df)
        scales, masses = np.exp(y / 2), np.exp(df / 2 * (y + 1 - np.exp(y)))
        limits = stats.t.ppf(points, df)
    a, weights = loadings[:, None, None], np.outer(masses, np.exp(-z * z / 2))
    gaps = ((x[:, None, None] * scales[:, None] - a * z) / np.sqrt(1 - a * a) for x in limits)
    return [np.average(special.ndtr(gap).prod(axis=0), weights=weights) for gap in gaps]


@pytest.mark.parametrize(
    ("d", "df", "error", "coarse_error"),
    [
        (6, 0, 5e-5, 5e-3),
        *(slow(d, df, 5e-7, 2e-5) for d in (3, 4) for df in (0, 1, 50)),
        *(slow(5, df, 5e-7, 5e-3) for df in (0, 4)),
        *(slow(10, df, 2e-4, 1e-2) for df in (0, 1, 50)),
        *(slow(30, df, 5e-4, 1e-2) for df in (0, 4)),
    ],
)
def test_elliptical_cdf_has_its_stated_accuracy(d, df, error, coarse_error):
    random = np.random.default_rng(d + 100)
    for loadings in (random.uniform(-0.5, 0.9, d), random.uniform(0.9, 0.995, d)):
        matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        drawn = special.ndtr(random.multivariate_normal(np.zeros(d), matrix, 4))
        points = np.float32([*drawn, *random.uniform(size=(4, d)) ** (1 / d)])
        copula = jc.Student(matrix, df) if df else jc.Gaussian(matrix)
        exact = one_factor_cdf(points.astype(float), loadings, df)
        np.testing.assert_allclose(copula.cdf(points), exact, rtol=0, atol=error)
        if d != 6:
            ranks = np.indices(points.shape)[0]
            coarse = jax.jit(type(copula).cdf_at_ranks)(copula, points.T, ranks)
            np.testing.assert_allclose(coarse, exact, rtol=0, atol=coarse_error)


@pytest.mark.parametrize("name", ["Clayton", *map(slow, FAMILIES[1:])])
def test_margins_are_the_copulas_of_their_columns(name):
    copula, points = member(name), np.array([[0.7, 1, 1, 0.2], [0.1, 1, 1, 0.05], [0, 1, 1, 0.5]])
    pair = copula.margin([3, 0])
    np.testing.assert_allclose(copula.cdf(points), pair.cdf(points[:, [3, 0]]), atol=3e-7)
    for measure in ("tau", "spearman_rho"):
        matrix = np.asarray(getattr(copula, measure)())
        assert matrix.shape == (4, 4) and (np.diag(matrix) == 1).all()
        assert (
            matrix[0, 3] == matrix[3, 0] == pytest.approx(float(getattr(pair, measure)()), abs=1e-6)
        )
    inside = np.array([0.3, 0.6, 1, 0.8])
    three = copula.margin([3, 0, 1]).cdf(inside[[3, 0, 1]])
    assert three == pytest.approx(float(copula.cdf(inside)), abs=3e-7)


def assert_independent_uniforms(columns):
    assert min(stats.kstest(x, "uniform").pvalue for x in columns.T) > RARE
    d, cells = columns.shape[1], np.floor(3 * columns).astype(int).clip(0, 2)
    assert stats.chisquare(np.bincount(cells @ 3 ** np.arange(d), minlength=3**d)).pvalue > RARE


@pytest.mark.parametrize("name", FAMILIES)
def test_samples_follow_the_copula(name):
    """The sampler shares no formula with the transform, which is checked against R."""
    copula = member(name)
    assert_independent_uniforms(np.asarray(copula.rosenblatt(copula.sample(KEY, 1000))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tau"),
    [*((x, tau) for x in ARCHIMEDEAN for tau in (0, 0.05, 0.5, 0.95)), ("Student", None)],
)
def test_large_samples_follow_the_copula(name, tau):
    copula = member(name, tau)
    sample = np.asarray(copula.sample(KEY, 300_000))
    assert sample.min() > 0 and sample.max() < 1
    assert_independent_uniforms(np.asarray(copula.rosenblatt(sample)))
    for_ranks = np.asarray(copula.sample_for_ranks(KEY, 300_000))
    assert stats.spearmanr(for_ranks[:, 1], sample[:, 1]).statistic > 1 - 1e-8


def test_gaussian_conditional_samples_follow_the_exact_law():
    n, known, free = 2000, [1, 3], [0, 2]
    values = np.c_[np.linspace(0.01, 0.99, n), np.full(n, 0.999)]
    sample = np.asarray(jc.Gaussian(MATRIX).sample(KEY, n, given={3: 0.999, 1: values[:, 0]}))
    np.testing.assert_array_equal(sample[:, known], np.float32(values))
    slopes = np.linalg.solve(MATRIX[np.ix_(known, known)], MATRIX[np.ix_(known, free)])
    covariance = MATRIX[np.ix_(free, free)] - MATRIX[np.ix_(free, known)] @ slopes
    residuals = special.ndtri(sample[:, free]) - special.ndtri(values) @ slopes
    white = np.linalg.solve(np.linalg.cholesky(covariance), residuals.T).T
    assert_independent_uniforms(special.ndtr(white))


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_samples_given_a_sample_are_a_sample(name):
    copula = member(name)
    first = np.asarray(copula.sample(jax.random.key(1), 20_000))
    for columns in ([2], [1, 3], [0, 2, 3]):
        again = copula.sample(KEY, len(first), given={j: first[:, j] for j in columns})
        assert_independent_uniforms(np.asarray(copula.rosenblatt(again)))


@pytest.mark.parametrize("column", [0, 1])
def test_a_pair_that_is_not_exchangeable_is_sampled_given_either_column(column):
    copula = jc.Rotated(jc.Clayton(3.0), 90)
    sample = np.asarray(copula.sample(KEY, 1000, given={column: 0.9}))
    assert (sample[:, column] == np.float32(0.9)).all()
    assert stats.kstest(copula.conditional(sample, given=column), "uniform").pvalue > RARE
    transformed = copula.rosenblatt(sample)
    np.testing.assert_allclose(transformed[:, 1], copula.conditional(sample), atol=1e-6)
    np.testing.assert_allclose(copula.inverse_rosenblatt(transformed), sample, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "extremes"),
    [
        ("Clayton", [(0.0,), (1998.0,)]),
        ("Frank", [(0.0,), (3998.0,)]),
        ("Gumbel", [(1.0,), (1000.0,)]),
        ("Joe", [(1.0,), (1998.0,)]),
        ("Gaussian", [(0.0,), (0.999,)]),
        ("Student", [(0.0, 0.5), (0.99, 200.0)]),
    ],
)
def test_edges_and_extremes_are_finite_with_forty_variables(name, extremes):
    points = np.random.default_rng(0).choice([0, 1e-30, 1e-6, 0.3, 1 - 1e-6, 1], (16, 40))
    for parameters in extremes:
        copula = getattr(jc, name)(*parameters, dim=40)
        assert np.isfinite(copula.logpdf(points)).all()
        for method in (copula.cdf, copula.rosenblatt, copula.inverse_rosenblatt):
            values = np.asarray(method(points))
            assert ((values >= 0) & (values <= 1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [jc.Frank, jc.Joe])
def test_a_whole_number_frailty_leaves_the_gradient_of_a_mean_unbiased(kind):
    def products(theta):
        sample = kind(theta, dim=3).sample(KEY, 20_000) - 0.5
        return 12 * sample[:, 0] * sample[:, 2]

    slopes = np.asarray(jax.jit(jax.jacfwd(products))(2.5))
    exact = jax.grad(lambda theta: kind(theta).spearman_rho())(2.5)
    assert abs(slopes.mean() - exact) < 4 * stats.sem(slopes) < exact / 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jc.Clayton(-0.2, dim=3), "at least 0 with 3 variables"),
        (lambda: jc.Frank(-1.0, dim=4), "at least 0 with 4 variables"),
        (lambda: jc.Gumbel(2.0, dim=1), "dim must be at least 2"),
        (lambda: jc.Gaussian(0.5 * MATRIX), r"1 on its diagonal.*got 0.5 at \[0, 0\]"),
        (lambda: jc.Gaussian(np.triu(MATRIX)), r"symmetric; got 0.6 at \[0, 1\]"),
        (lambda: jc.Gaussian(np.ones((3, 3))), r"in \(-1, 1\) off its diagonal"),
        (lambda: jc.Gaussian(np.where(MATRIX < 0, np.nan, MATRIX)), r"finite; got nan at \[0, 2\]"),
        (lambda: jc.Student(-0.6, 4, dim=3), "positive definite.*least eigenvalue is -0.2"),
        (lambda: jc.Gaussian(MATRIX, dim=3), "one number or 3 x 3"),
        (lambda: jc.Student(MATRIX, -1), "df must be positive"),
        (lambda: jc.Joe(2.0, dim=3).cdf(jc.grid(3)), "a Grid has two variables"),
        (lambda: jc.Joe(2.0, dim=3).pdf([0.5, 0.5]), r"shape \(m, 3\)"),
        (lambda: jc.Joe(2.0, dim=3).conditional([0.5, 0.5]), "rosenblatt"),
        (lambda: jc.Joe([2.0, 3.0], dim=3).cdf([0.5] * 3), "array of parameters"),
        (lambda: jc.Joe(2.0, dim=3).margin([1, 1]), "two or more different"),
        (lambda: jc.Joe(2.0, dim=3).sample(KEY, 5, given={3: 0.5}), "no column 3"),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "use",
    [
        lambda c: c.tail_dependence(),
        lambda c: c.corner_dependence(),
        lambda c: c.conditional_inverse([0.5, 0.5]),
        lambda c: jc.Rotated(c, 90),
        lambda c: jc.Mixture([c, c], [0.5, 0.5]),
        lambda c: jc.Khoudraji(c, c, 0.5, 0.5),
        lambda c: jc.Family(c, degrees=180),
        lambda c: jc.power_study(KEY, c, "frank", 50),
        lambda c: jc.power_study(KEY, jc.Frank(2.0), c, 50),
        lambda c: jc.null_table(KEY, c, 50, [0.5]),
    ],
)
def test_what_is_for_pairs_refuses_more(use):
    for copula in (jc.Gumbel(2.0, dim=4), jc.Gaussian(MATRIX), jc.Student(MATRIX, 4)):
        with pytest.raises(ValueError, match=r"two variables|has 4 variables"):
            use(copula)


def test_a_subclass_with_its_own_formula_is_for_pairs():
    class Rewritten(jc.Clayton):
        def distribution(self, u, v):
            return u * v

    with pytest.raises(ValueError, match="its own formula"):
        Rewritten(2.0, dim=3)


def test_a_matrix_is_told_from_a_batch_of_pairs():
    assert repr(jc.Gaussian(MATRIX[:2, :2])) == "Gaussian(rho=0.6)"
    assert jc.Gaussian([[0.1, 0.2], [0.3, 0.4]]).tau().shape == (2, 2)
    assert jc.Gaussian.from_tau(np.full((3, 3), 0.5)).dim == 2
    assert jax.eval_shape(jc.Gaussian, jnp.eye(3)).dim == 3
    text = "Student([[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]], df=4, dim=3)"
    assert repr(jc.Student(0.5, 4, dim=3)) == text


def test_a_study_tells_dimensions_apart():
    assert identity(jc.Clayton(2.0))["parameters"] == {"theta": 2.0}
    assert identity(jc.Clayton(2.0, dim=3))["parameters"] == {"theta": 2.0, "dim": 3}
