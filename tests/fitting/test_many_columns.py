"""Fits and the test of fit for more than two columns."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import jaxcop as jc
from experiments import multivariate_level
from jaxcop.numerics.correlations import nearest_correlation
from tests.conftest import REFERENCE

KEY = jax.random.key(0)
RAW = np.loadtxt(REFERENCE / "sample4.csv", delimiter=",", skiprows=1)
FAMILIES = ["clayton", "gumbel", "frank", "joe", "gaussian", "student5"]
MATRIX = np.array([[1, 0.6, 0.3, 0.4], [0.6, 1, 0.2, 0.5], [0.3, 0.2, 1, 0.1], [0.4, 0.5, 0.1, 1]])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def parameters(copula):
    if hasattr(copula, "theta"):
        return np.array([copula.theta])
    pairs = np.asarray(copula.correlation)[np.triu_indices(copula.dim, 1)]
    return np.append(pairs, getattr(copula, "df", []))


def in_r(reference, d, family, by):
    known = reference("multivariate")["fits"][f"d{d}"][family.replace("5", "_df5")]
    return known["mpl" if by == "likelihood" else "itau.mpl" if family == "student" else "itau"]


@pytest.mark.parametrize("d", [slow(3), 4])
@pytest.mark.parametrize("by", ["tau", "likelihood"])
@pytest.mark.parametrize("family", [*FAMILIES, "student"])
def test_estimates_are_those_of_r(x64, reference, family, by, d):
    known = in_r(reference, d, family, by)["estimate_accurate"]
    found = parameters(jc.fit_parametric(jc.pseudo_obs(RAW[:, :d]), family, by=by))
    np.testing.assert_allclose(found[: len(known)], known, rtol=1e-8)


@pytest.mark.parametrize(
    ("family", "by", "d"),
    [
        case if case in {("clayton", "tau", 4), ("gaussian", "tau", 3)} else slow(*case)
        for case in itertools.product(FAMILIES, ["tau", "likelihood"], [3, 4])
    ],
)
def test_the_statistic_is_that_of_r(x64, reference, family, by, d):
    result = jc.gof_test(KEY, jc.pseudo_obs(RAW[:, :d]), family, by=by, replicates=3)
    known, error = in_r(reference, d, family, by), 1e-5 if family in FAMILIES[4:] else 1e-8
    assert result.statistic == pytest.approx(known["Sn_accurate"], rel=error)
    assert result.failures == 0 and result.copula.dim == d


def test_a_fit_by_rho_inverts_each_pair():
    uv, rho = jc.pseudo_obs(RAW[:, :4]), stats.spearmanr(RAW[:, :4]).statistic
    found = jc.fit_parametric(uv, "gaussian", by="rho").correlation
    np.testing.assert_allclose(found, 2 * np.sin(np.pi / 6 * rho), atol=1e-6)


@pytest.mark.slow
def test_student_by_rho_matches_rho_at_its_own_df():
    uv, rho = jc.pseudo_obs(RAW[:, :3]), stats.spearmanr(RAW[:, :3]).statistic
    copula = jc.fit_parametric(uv, "student", by="rho")
    np.testing.assert_allclose(copula.spearman_rho(), rho, atol=1e-3)
    heights = [jc.Student(copula.rho, copula.df * x).logpdf(uv).sum() for x in (0.9, 1, 1.1)]
    assert np.argmax(heights) == 1


@pytest.mark.parametrize("family", ["gaussian", slow("joe"), slow("student")])
def test_weights_give_the_greatest_weighted_likelihood(x64, family):
    weights = RAW[:, 4]
    uv = np.asarray(jc.pseudo_obs(RAW[:, :3], weights=weights))
    found = parameters(jc.fit_parametric(uv, family, by="likelihood", weights=weights))

    def loss(point):
        if family == "joe":
            return -weights @ np.asarray(jc.Joe(point[0], dim=3).logpdf(uv))
        a, b, c = point[:3]
        matrix = [[1, a, b], [a, 1, c], [b, c, 1]]
        margin, joint = stats.norm(), stats.multivariate_normal(cov=matrix)
        if family == "student":
            margin, joint = stats.t(point[3]), stats.multivariate_t(shape=matrix, df=point[3])
        return -weights @ (joint.logpdf(x := margin.ppf(uv)) - margin.logpdf(x).sum(axis=1))

    assert np.abs(optimize.approx_fprime(found, loss, 1e-8)).max() < 1e-3
    assert np.abs(found - parameters(jc.fit_parametric(uv, family, by="likelihood"))).max() > 1e-3


def test_the_nearest_correlation_matrix_is_highams():
    """The example of Higham (2002). The floor under the eigenvalues moves it by about 1e-3."""
    nearest, repaired = jax.jit(nearest_correlation)(np.float32([[1, 1, 0], [1, 1, 1], [0, 1, 1]]))
    np.testing.assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=1e-3)
    assert repaired and np.linalg.eigvalsh(nearest)[0] == pytest.approx(1e-3, rel=0.01)


def opposed():
    """With so few rows, sin(π tau / 2) is no correlation matrix."""
    x = np.random.default_rng(0).normal(size=(9, 8))
    matrix = np.sin(np.pi / 2 * pd.DataFrame(x).corr("kendall").to_numpy())
    return jc.pseudo_obs(x), matrix


@pytest.mark.parametrize("family", ["gaussian", slow("student")])
def test_a_matrix_of_tau_that_is_not_positive_definite_is_repaired(family):
    uv, matrix = opposed()
    assert np.linalg.eigvalsh(matrix)[0] < -0.01
    found = np.asarray((copula := jc.fit_parametric(uv, family)).correlation)
    floor = np.diag(0.25 * (8 / 9) ** 0.5 * (1 - ((matrix - np.eye(8)) ** 2).max(axis=1)))
    assert np.linalg.eigvalsh(found - floor)[0] > -1e-4 and copula.logpdf(uv).sum() > 0
    # Any other matrix above the floor is further away, such as one that is shrunk towards I.
    shrunk = (matrix + t * (np.eye(8) - matrix) for t in np.linspace(0, 1, 101))
    other = next(x for x in shrunk if np.linalg.eigvalsh(x - floor)[0] >= 0)
    assert np.linalg.norm(found - matrix) < np.linalg.norm(other - matrix)


@pytest.mark.slow
def test_the_test_reports_a_repaired_matrix():
    result = jc.gof_test(KEY, opposed()[0], "gaussian", replicates=19)
    assert result.clamped and result.failures == 0 and 0 < result.pvalue <= 1


@pytest.mark.parametrize("family", ["clayton", slow("joe"), slow("gaussian"), slow("student")])
def test_thirty_independent_columns_of_ten_rows(family):
    uv = jc.pseudo_obs(np.random.default_rng(0).normal(size=(10, 30)))
    copula = jc.fit_parametric(uv, family)
    pairs = np.triu_indices(30, 1)
    assert abs(np.asarray(copula.tau())[pairs].mean()) < 0.15
    assert np.isfinite(copula.logpdf(uv)).all()
    if family in ("gaussian", "student"):
        with pytest.raises(ValueError, match="30 columns has no maximum with only 10 rows"):
            jc.fit_parametric(uv, family, by="likelihood")


@pytest.mark.slow
@pytest.mark.parametrize("family", ["clayton", "gaussian"])
def test_the_test_of_thirty_independent_columns_of_ten_rows(family):
    uv = jc.pseudo_obs(np.random.default_rng(0).normal(size=(10, 30)))
    result = jc.gof_test(KEY, uv, family, replicates=99)
    assert result.failures == 0 and result.pvalue > 0.01


@pytest.mark.parametrize("call", [jc.fit_parametric, lambda *x: jc.gof_test(KEY, *x)])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x["a"], r"column 2 \('c'\) has the same order as column 0 \('a'\)"),
        (lambda x: 1 - x["b"], r"column 2 \('c'\) has the reverse order of column 1 \('b'\)"),
        (lambda x: 0.5, r"column 2 \('c'\) of uv is constant"),
        (lambda x: x["c"].mask(x.index == 7), r"nan in row 7, column 2 \('c'\)"),
    ],
)
def test_a_bad_column_is_named(call, spoil, message):
    frame = pd.DataFrame(np.asarray(jc.pseudo_obs(RAW[:, :4])), columns=list("abcd"))
    for family in ("gumbel", "gaussian"):
        with pytest.raises(ValueError, match=message):
            call(frame.assign(c=spoil), family)


@pytest.mark.slow
def test_under_jit_a_duplicate_is_clamped_and_a_missing_cell_is_a_failure():
    uv = np.array(jc.pseudo_obs(RAW[:, [0, 1, 0]]))
    test = jax.jit(lambda uv: jc.gof_test(KEY, uv, "gaussian", replicates=9))
    assert test(uv).clamped and test(uv).failures == 0
    uv[3, 1] = np.nan
    assert test(uv).failures > 0 and np.isnan(test(uv).statistic)


def coarse(copula, n):
    """A binary column, two of counts and a continuous one."""
    x = np.array(copula.sample(KEY, n), float)
    x[:, 0], x[:, 1:3] = x[:, 0] > 0.6, stats.poisson.ppf(x[:, 1:3], [1, 4])
    return jc.pseudo_obs(x)


@pytest.mark.slow
@pytest.mark.parametrize("by", ["tau", "rho", "likelihood"])
@pytest.mark.parametrize("family", ["gumbel", "gaussian"])
def test_binary_and_count_columns_do_not_bias_a_fit(family, by):
    truth = jc.Gumbel(2.0, dim=4) if family == "gumbel" else jc.Gaussian(MATRIX)
    copula = jc.fit_parametric(coarse(truth, 8000), family, by=by)
    # The standard error of a pair's tau is about 0.01. Ignoring the ties would cost up to 0.08.
    np.testing.assert_allclose(copula.tau(), truth.tau(), atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("by", ["tau", "likelihood"])
def test_binary_and_count_columns_leave_df_to_be_found(by):
    copula = jc.fit_parametric(coarse(jc.Student(MATRIX, 4.0), 4000), "student", by=by)
    assert 3 < copula.df < 5.5
    np.testing.assert_allclose(copula.correlation, MATRIX, atol=0.06)


@pytest.mark.slow
def test_under_ties_the_likelihood_is_the_sum_of_the_pairs(x64):
    x = np.floor(special.ndtri(np.asarray(jc.Frank(4.0, dim=3).sample(KEY, 200))).clip(-1, 1))
    ends = [(stats.rankdata(x, m, axis=0) - k) / len(x) for m, k in (("min", 1), ("max", 0))]

    def loss(theta):
        def cdf(u, v):
            return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta

        corners = [(a, b) for a in (0, 1) for b in (0, 1)]
        return -sum(
            np.log(
                sum((-1) ** (a + b) * cdf(ends[a][:, i], ends[b][:, j]) for a, b in corners)
            ).sum()
            for i, j in itertools.combinations(range(3), 2)
        )

    best = optimize.minimize_scalar(loss, bounds=(1, 10), options={"xatol": 1e-8}).x
    found = jc.fit_parametric(jc.pseudo_obs(x), "frank", by="likelihood").theta
    assert found == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
def test_a_batch_of_tied_and_untied_samples_is_fitted_as_each_alone():
    batch = np.stack([jc.pseudo_obs(x) for x in (RAW[:, :3], RAW[:, :3].round())])

    def fit(uv):
        return jc.fit_parametric(uv, "clayton", by="likelihood").theta

    np.testing.assert_allclose(jax.jit(jax.vmap(fit))(batch), list(map(fit, batch)), rtol=1e-3)


@pytest.mark.slow
def test_binary_and_count_columns_keep_the_true_family_and_reject_a_wrong_one():
    uv = coarse(jc.Gumbel(2.0, dim=4), 300)
    right, wrong = (jc.gof_test(KEY, uv, x, replicates=199) for x in ("gumbel", "clayton"))
    assert right.pvalue > 0.01 >= wrong.pvalue and right.failures == wrong.failures == 0


@pytest.mark.slow
@pytest.mark.parametrize("family", ["clayton", "frank", "joe", "gaussian", "student"])
def test_a_wrong_family_is_rejected(family):
    uv = jc.pseudo_obs(jc.Gumbel(2.0, dim=5).sample(KEY, 500))
    result = jc.gof_test(KEY, uv, family, replicates=39)
    assert result.pvalue <= 0.05 and result.failures == 0


@pytest.mark.slow
def test_smoothers_and_fixed_copulas_are_tested_too():
    truth = jc.Clayton(2.0, dim=3)
    uv, methods = jc.pseudo_obs(truth.sample(KEY, 100)), ["empirical", "beta", "mirror_shrunk"]
    result = jc.gof_test(KEY, uv, jc.Family(truth, fixed=True), method=methods, replicates=99)
    gaps = [jc.cdf(uv, uv, method=x) - truth.cdf(uv) for x in methods[:2]]
    np.testing.assert_allclose(result.statistic[:2], np.square(gaps).sum(axis=1), rtol=1e-4)
    assert result.pvalue.min() > 0.01
    assert jc.gof_test(KEY, uv, "independence", replicates=99).pvalue == pytest.approx(0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "d"), [("clayton", 5), ("gaussian", 3)])
def test_the_level_is_nominal(family, d):
    copula, count = multivariate_level.truth(family, d), 1000
    replicate = jax.tree_util.Partial(multivariate_level.tau, copula, False)
    rejected = int((jc.simulate(jax.random.key(5), replicate, count) < 0.055).sum())
    assert stats.binomtest(rejected, count, 0.05).pvalue > 0.002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": ["cvm", "ks"]}, "need a grid of two variables"),
        ({"at": jc.grid(5)}, "taken at the rows"),
        ({"bootstrap": "multiplier"}, "bins the rows"),
        ({"weights": np.linspace(1, 1.1, 60)}, "weights, which need multipliers"),
        ({"serial": True}, "serial, which needs multipliers"),
        ({"family": "clayton180"}, "a rotation, as in clayton180, is for two"),
        ({"family": "bb1"}, "bb1 is for two variables, but there are 3 here; these take more"),
        ({"family": "student:rho=0.5"}, "rho can be held for two"),
        ({"family": jc.Frank(2.0, dim=4)}, "has 4 variables, but here there are 3"),
        ({"family": jc.Family(jc.Frank(2.0), fixed=True)}, "has 2 variables"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jc.gof_test(KEY, jc.pseudo_obs(RAW[:, :3]), **{"family": "frank"} | options)
