"""What `fit_vine` finds, on clean tables and on awkward ones."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given, strategies
from scipy import sparse, stats

import jaxcop as jc
from experiments import vine_accuracy
from jaxcop.vines.dependence import Dependence, dependence
from jaxcop.vines.trees import Nodes, candidates, next_tree
from tests.calls.steps import step_count

KEY = jax.random.key(0)
AT = np.random.default_rng(1).uniform(0.05, 0.95, (50, 5))


def fit(x, weights=None, **options):
    return jc.fit_vine(jc.pseudo_obs(x, weights=weights), weights=weights, **options)


def dependent(vine):
    return {(*sorted(edge.columns), edge.given) for edge in vine.edges if edge.is_dependent}


def coarse(x):
    """Binary, with zeros, continuous, a count, and rounded."""
    return np.c_[
        x[:, 0] > 0, x[:, 1].clip(1), x[:, 2], np.exp(x[:, 3] / 4).round(), x[:, 4].round()
    ]


def test_a_parabola_is_found_and_noise_is_left_alone(curved, vine):
    assert abs(stats.kendalltau(curved[:, 0], curved[:, 1]).statistic) < 0.1
    assert {(0, 1, ()), (0, 2, ()), (2, 3, (0,))} <= dependent(vine)
    assert not any(4 in pair[:2] for pair in dependent(vine))
    assert float(vine.log_likelihood) == pytest.approx(
        float(np.sum(np.asarray(vine.logpdf(jc.pseudo_obs(curved))))), rel=0.02
    )


@given(strategies.integers(0, 10**6))
def test_each_tree_is_the_strongest_that_the_last_allows(seed):
    rng, nodes = np.random.default_rng(seed), Nodes.of_columns(6)
    for size in range(6, 1, -1):
        sets = [set(np.flatnonzero(row)) for row in np.asarray(nodes.members)[:size]]
        allowed, rows = map(np.asarray, candidates(nodes))
        strength = rng.uniform(1, 2, 15).astype(np.float32)
        graph = np.zeros((6, 6))
        graph[*(rows[allowed] // 2).T] = -strength[allowed]
        nodes = next_tree(nodes, allowed, rows, Dependence(strength, strength))
        ends, columns = (np.asarray(x)[: size - 1] for x in (nodes.ends, nodes.columns))
        best = sparse.csgraph.minimum_spanning_tree(graph).sum()
        assert graph[*ends.T].sum() == pytest.approx(best)
        assert [sets[a] ^ sets[b] for a, b in ends] == [set(pair) for pair in columns]


@pytest.mark.slow
@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize("kind", ["continuous", "rare", "weighted"])
def test_the_pairs_test_errs_on_the_safe_side(kind, n):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(1000):
        x = rng.normal(size=(n, 2))
        x = x > np.quantile(x, 0.9, axis=0) if kind == "rare" else x
        w = rng.lognormal(size=n).astype(np.float32) if kind == "weighted" else None
        uv, w = np.asarray(jc.pseudo_obs(x, weights=w)), None if w is None else w / w.mean()
        pvalues.append(float(dependence(uv.T, w, np.ones(2, np.float32)).pvalue))
    for level in 0.005, 0.05:
        rejected = int(np.sum(np.array(pvalues) <= level))
        assert stats.binomtest(rejected, 1000, level, alternative="greater").pvalue > 1e-3


@pytest.mark.parametrize("is_tied", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_first_tree_is_fit_kernel(curved, is_tied):
    weights = np.random.default_rng(0).uniform(0.5, 2, 250) if is_tied else None
    x = coarse(curved) if is_tied else curved
    edge = next(edge for edge in fit(x, weights).edges if edge.is_dependent)
    pair = jc.fit_kernel(jc.pseudo_obs(x[:, edge.columns], weights=weights), weights=weights)
    # They are two programs, whose roundings the fit magnifies.
    np.testing.assert_allclose(edge.copula.values, pair.values, rtol=1e-3)
    assert edge.copula.n == 250


def test_truncating_keeps_the_first_trees(curved, vine):
    short = fit(curved, truncate=1)
    assert dependent(short) == {pair for pair in dependent(vine) if not pair[2]}
    expected = sum(np.asarray(edge.copula.logpdf(AT[:, edge.columns])) for edge in vine.edges[:4])
    np.testing.assert_allclose(short.logpdf(AT), expected, atol=1e-3)
    np.testing.assert_allclose(short.rosenblatt(short.inverse_rosenblatt(AT)), AT, atol=1e-4)
    with pytest.raises(ValueError, match="truncate must be at least 1"):
        fit(curved, truncate=0)


@pytest.mark.slow
@pytest.mark.parametrize("prepare", [np.asarray, coarse])
def test_neither_the_order_of_rows_nor_the_scale_of_weights_nor_weight_0_matters(curved, prepare):
    rng, x = np.random.default_rng(0), prepare(curved)
    weights, order = rng.uniform(0.5, 2, 250), rng.permutation(250)
    expected = fit(x, weights).logpdf(AT)
    more = np.r_[x[order], 9 * AT[:5]], np.r_[7 * weights[order], np.zeros(5)]
    np.testing.assert_allclose(fit(*more).logpdf(AT), expected, atol=0.05)


@pytest.mark.slow
def test_weights_undo_a_biased_selection(correlation):
    rng = np.random.default_rng(0)
    x = rng.multivariate_normal(np.zeros(4), correlation, 8000)
    chance = np.where(x[:, 0] * x[:, 2] > 0, 0.2, 0.8)
    kept = rng.random(8000) < chance

    def error(vine):
        return np.abs(np.corrcoef(stats.norm.ppf(vine.sample(KEY, 20_000)).T) - correlation).max()

    assert error(fit(x[kept], 1 / chance[kept])) < 0.06 < 0.2 < error(fit(x[kept]))


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_30_independent_columns_of_10_rows_have_density_1(seed):
    rng = np.random.default_rng(seed)
    vine = fit(rng.normal(size=(10, 30)))
    assert len(vine.edges) == 435 and not dependent(vine)
    np.testing.assert_array_equal(vine.pdf(rng.uniform(size=(3, 30))), 1)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.05, 0.5])
def test_independent_binary_columns_seldom_get_a_dependent_pair(share):
    tables = np.random.default_rng(0).random((40, 200, 6)) < share
    wrong = sum(bool(dependent(fit(x))) for x in tables)
    assert stats.binomtest(wrong, 40, 0.1, alternative="greater").pvalue > 1e-3


@pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=pytest.mark.slow)])
def test_a_duplicated_column_is_named_and_fitted_as_nearly_equal(curved, sign):
    x = np.c_[curved[:, :3], sign * np.exp(curved[:, 2]), curved[:, 4]]
    with pytest.warns(UserWarning, match=r"column 3 \('d'\) has the ranks of column 2 \('c'\)"):
        vine = fit(x, names=list("abcde"))
    rho = np.corrcoef(np.asarray(vine.sample(KEY, 2000)).T)
    assert sign * rho[2, 3] > 0.99 and np.isfinite(vine.logpdf(AT)).all()
    np.testing.assert_allclose(rho, stats.spearmanr(x).statistic, atol=0.15)


@pytest.mark.parametrize(
    ("cells", "value", "words"),
    [(np.s_[:, 3], 0.5, "column 3 of uv is constant"), (np.s_[7, 2], np.nan, "row 7, column 2")],
)
def test_a_constant_column_or_a_missing_cell_is_named(cells, value, words):
    uv = AT.copy()
    uv[cells] = value
    with pytest.raises(ValueError, match=words):
        jc.fit_vine(uv)


@pytest.mark.slow
def test_a_matrix_of_tau_that_is_not_positive_definite_does_no_harm():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 8)) + rng.normal(size=(40, 8)) / 10
    tau = np.asarray(jc.kendall_tau(x))
    assert np.linalg.eigvalsh(np.sin(np.pi / 2 * tau)).min() < 0
    draws = fit(x).sample(KEY, 4000)
    assert np.abs(jc.kendall_tau(draws) - tau).mean() < 0.1


def test_the_summary_keeps_names_as_text(vine):
    text = str(dataclasses.replace(vine, names=("1.50", "a\x1b[2J", "c", "d", "e")))
    assert "1.50, a\\x1b[2J" in text and "\x1b" not in text
    assert f"Independent pairs: {10 - len(dependent(vine))} of 10." in text


@pytest.mark.slow
@pytest.mark.parametrize("prepare", [np.asarray, coarse])
def test_jit_and_vmap_give_the_same_fits(curved, prepare):
    tables = np.stack([jc.pseudo_obs(prepare(x)) for x in (curved[:128], curved[-128:])])
    vines = jax.jit(jax.vmap(jc.fit_vine))(tables)
    found = jax.vmap(lambda vine: vine.logpdf(AT))(vines)
    for uv, values in zip(tables, found, strict=True):
        assert np.abs(values - jc.fit_vine(uv).logpdf(AT)).mean() < 0.02
    with pytest.raises(ValueError, match="batch of vines"):
        vines.logpdf(AT)
    tables[0, 3, 4] = np.nan
    spoilt = jax.jit(jax.vmap(jc.fit_vine))(tables)
    np.testing.assert_array_equal(np.isnan(spoilt.log_likelihood), [True, False])
    assert np.isnan(jax.vmap(lambda vine: vine.logpdf(AT))(spoilt)[0]).all()


@pytest.mark.slow
def test_the_program_does_not_grow_with_d():
    def steps(d):
        def use(uv):
            vine = jc.fit_vine(uv)
            return vine.logpdf(uv), vine.sample(KEY, 5, given={0: 0.5, 1: 0.5})

        return step_count(jax.jit(use).trace(np.zeros((64, d), np.float32)).jaxpr)

    assert steps(30) <= 1.01 * steps(5)


@pytest.mark.slow
def test_fits_of_one_width_and_a_similar_length_share_their_program(curved, compilations):
    fit(curved)
    compilations.clear()
    fit(curved[:200])
    assert compilations == []


@pytest.mark.slow
def test_held_out_likelihood_is_at_least_the_peers():
    pytest.importorskip("pyvinecopulib")
    for row in vine_accuracy.simulated(1, [(6, 500)]):
        assert row["lead"] > 0, row
