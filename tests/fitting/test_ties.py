"""Fits under ties, against SciPy's normal distribution and against the truth."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcop as jc
from experiments.tied_design import MARGINS
from jaxcop.fitting.tied_concordance import Cuts
from jaxcop.samples.boundary.raw import rank_data

KEY, N = jax.random.key(0), 500


def normal_pair(seed, rho, n=N):
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)


def mixed(z):
    """Zeros and a cap in one column, and zeros in the other: rectangles, strips and points."""
    return np.c_[z[:, 0].clip(-0.3, 1), z[:, 1].clip(0.2)]


def gaussian_log_likelihood(x, rho, weights):
    """Row by row, from the definition."""
    n, sigma = len(x), np.sqrt(1 - rho**2)
    below, same = (np.einsum("ijk,j->ik", x[None] < x[:, None], weights) / n for x in (x, -x))
    lower, upper = below, np.minimum(1 - same, 1)
    tied = (x[None] == x[:, None]).sum(axis=1) > 1
    a, b = stats.norm.ppf(lower), stats.norm.ppf(np.where(tied, upper, upper * n / (n + 1)))
    pair = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]])

    def row(i):
        if tied[i].all():
            return pair.cdf(b[i].clip(-9, 9), lower_limit=a[i].clip(-9, 9)) / np.prod(
                upper[i] - lower[i]
            )
        if tied[i].any():
            j = tied[i].argmax()
            ends = stats.norm.cdf((np.array([a[i, j], b[i, j]]) - rho * b[i, 1 - j]) / sigma)
            return (ends[1] - ends[0]) / (upper[i, j] - lower[i, j])
        return pair.pdf(b[i]) / stats.norm.pdf(b[i]).prod()

    _, first, index = np.unique(x, axis=0, return_index=True, return_inverse=True)
    return weights @ np.log([row(i) for i in first])[index.ravel()]


@pytest.mark.parametrize("weighted", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_fit_maximises_the_likelihood_of_the_intervals(weighted):
    x, w = mixed(normal_pair(0, 0.6)), np.random.default_rng(1).gamma(2, size=N) ** weighted
    w /= w.mean()
    fit = jc.fit_summary(jc.pseudo_obs(x, weights=w), "gaussian", by="likelihood", weights=w)
    best = optimize.minimize_scalar(
        lambda rho: -gaussian_log_likelihood(x, rho, w), bounds=(0.3, 0.9), options={"xatol": 1e-4}
    )
    assert fit.converged
    assert fit.parameters[0] == pytest.approx(best.x, abs=5e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.02)


def test_independent_columns_with_a_common_floor_show_no_dependence():
    z = normal_pair(2, 0.0)
    uv = jc.pseudo_obs(np.maximum(z, np.quantile(z, 0.7, axis=0)))
    fit = jc.fit_summary(uv, "clayton", by="likelihood")
    assert abs(fit.parameters[0]) < 3 * fit.standard_errors[0] < 0.6
    assert 0 <= fit.log_likelihood < stats.chi2.ppf(0.999, 1) / 2


@pytest.mark.parametrize(("margin", "by"), [("poisson", "tau"), ("binary_ordinal", "likelihood")])
def test_counts_and_categories_give_the_latent_correlation(margin, by):
    draws = (MARGINS[margin](stats.norm.cdf(normal_pair(seed, 0.6, 3000))) for seed in range(30))
    rho = [jc.fit_parametric(jc.pseudo_obs(x), "gaussian", by=by).rho for x in draws]
    assert abs(np.mean(rho) - 0.6) < 3 * stats.sem(rho) < 0.02


@jax.jit
def population_tau_b_and_rho(copula, sample):
    return [Cuts.of(sample, measure).observed(copula) for measure in ("tau", "rho")]


@pytest.mark.parametrize("tau", [-0.5, 0.3, 0.9])
@pytest.mark.parametrize(
    "tie",
    [
        lambda uv: np.maximum(uv, 0.04),
        lambda uv: np.maximum(uv, [0.7, 0]),
        lambda uv: np.c_[uv[:, 0] > 0.6, uv[:, 1]],
        lambda uv: stats.norm.ppf(uv).round(1),
        lambda uv: stats.poisson.ppf(uv, [0.7, 1.5]),
    ],
    ids=["few zeros", "one column", "binary", "fine rounding", "counts"],
)
def test_a_copulas_tau_b_and_rho_are_those_of_a_large_sample_with_those_ties(tie, tau):
    copula = jc.Clayton.from_tau(tau)
    # Points of a Fibonacci lattice have far less noise than random draws.
    lattice = (np.arange(17711)[:, None] * [1, 10946] % 17711 + 0.5) / 17711
    x = tie(np.c_[lattice[:, 0], copula.conditional_inverse(lattice)])
    expected = stats.kendalltau(*x.T).statistic, stats.spearmanr(*x.T).statistic
    np.testing.assert_allclose(population_tau_b_and_rho(copula, rank_data(x)), expected, atol=0.003)


@pytest.mark.parametrize("by", ["tau", pytest.param("likelihood", marks=pytest.mark.slow)])
def test_row_order_tie_rule_rotation_and_jit_change_no_fit(by):
    x = mixed(normal_pair(3, 0.7))
    shuffled = x[np.random.default_rng(0).permutation(N)]
    expected = jc.fit_parametric(jc.pseudo_obs(x), "clayton", by=by).theta
    turned = jc.pseudo_obs(np.c_[-x[:, 1], x[:, 0]])
    others = [
        jc.fit_parametric(jc.pseudo_obs(shuffled, ties="max"), "clayton", by=by).theta,
        jc.fit_parametric(turned, "clayton90", by=by).copula.theta,
    ]
    np.testing.assert_allclose(others, expected, rtol=2e-3)

    batch = jnp.stack([jc.pseudo_obs(x), jc.pseudo_obs(normal_pair(3, 0.7))])
    traced = jax.vmap(lambda uv: jc.fit_parametric(uv, "clayton", by=by).theta)(batch)
    untied = jc.fit_parametric(batch[1], "clayton", by=by).theta
    np.testing.assert_allclose(traced, [expected, untied], rtol=2e-3)


def test_values_of_exactly_zero_or_one_give_the_fit_on_ranks():
    z = normal_pair(4, 0.7)
    uv = np.array(jc.pseudo_obs(z))
    expected = jc.fit_summary(uv, "clayton", by="likelihood")
    uv[uv[:, 1].argmin(), 1] = 0
    for given in (uv, jc.pseudo_obs(z, scaling="n")):
        fit = jc.fit_summary(given, "clayton", by="likelihood")
        assert fit.parameters[0] == pytest.approx(float(expected.parameters[0]), rel=1e-4)
        assert fit.log_likelihood == pytest.approx(float(expected.log_likelihood), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("by", ["tau", "likelihood"])
@pytest.mark.parametrize("name", ["gumbel180", "student"])
def test_estimates_and_standard_errors_hold_for_every_margin(name, by, weighted):
    # A fit of Student's df under ties takes a hundred times as long.
    truth, (count, n) = (
        jc.Family(name).from_tau(0.5),
        (100, 500) if name == "student" else (300, 1000),
    )

    @jax.jit
    def fit(x, w):
        return jc.fit_summary(jc.pseudo_obs(x, weights=w), name, by=by, weights=w)

    for label, margin in MARGINS.items():
        fits = []
        for key in jax.random.split(KEY, count):
            x = truth.sample(key, n)
            w = jax.random.exponential(jax.random.fold_in(key, 1), (n,)) if weighted else None
            fits.append(fit(margin(x), w))
        first, errors = np.array([[x.parameters[0], x.standard_errors[0]] for x in fits]).T
        assert np.mean([x.converged for x in fits]) > 0.98, label
        assert np.mean([x.copula.tau() for x in fits]) == pytest.approx(0.5, abs=0.02), label
        # Six cells hardly identify a second parameter.
        if (name, label) != ("student", "binary_ordinal"):
            assert np.median(errors) / first.std() == pytest.approx(
                1, abs=4 / (2 * count) ** 0.5
            ), label


@pytest.mark.parametrize("by", ["tau", "likelihood"])
def test_an_empty_cell_gives_strong_dependence_and_no_false_precision(by):
    z = normal_pair(5, 0.0)[:, 0]
    fit = jc.fit_summary(jc.pseudo_obs(np.c_[z > 0, z > 1]), "gaussian", by=by)
    assert fit.parameters[0] > 0.9
    assert fit.clamped or fit.standard_errors[0] > 0.05
