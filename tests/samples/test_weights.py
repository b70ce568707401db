"""Sampling weights: against pyvinecopulib's values, direct sums, and what `weights=` promises."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcop as jc
from tests.conftest import REFERENCE

TABLE = np.loadtxt(REFERENCE / "sample4.csv", delimiter=",", skiprows=1)
DATA = {"continuous": TABLE[:, :4], "tied": np.floor(2 * TABLE[:, :4] + 0.5) / 2}
WEIGHTS, AT = TABLE[:, 4], jc.grid(6)


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("name", ["kendall_tau", "spearman_rho"])
def test_rank_correlations_match_the_reference(name, data, reference):
    pairs = np.transpose(np.triu_indices(4, 1))
    ours = [getattr(jc, name)(DATA[data][:, pair], weights=WEIGHTS) for pair in pairs]
    np.testing.assert_allclose(
        ours, np.array(reference("weights")[data][name])[*pairs.T], atol=2e-6
    )


@pytest.mark.parametrize("rank", [jc.pseudo_obs, jax.jit(jc.pseudo_obs)], ids=["host", "jit"])
def test_pseudo_observations_match_the_reference(rank, reference):
    x, expected = DATA["continuous"][:, :2], reference("weights")["continuous"]["pseudo_obs"]
    np.testing.assert_allclose(rank(x, weights=WEIGHTS), np.array(expected)[:, :2], atol=1e-6)
    # Under ties the peer's depend on which row of a block is first. Ours are their mean over that.
    x, w = DATA["tied"][:, :2], WEIGHTS / WEIGHTS.mean()
    same = x[None] == x[:, None]
    first = w[same.argmax(axis=1)]
    mean = np.einsum("ijk,j->ik", same, w) / same.sum(axis=1)
    expected = np.array(reference("weights")["tied"]["pseudo_obs"])[:, :2] + (mean - first) / 122
    np.testing.assert_allclose(rank(x, weights=WEIGHTS), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["gaussian", "clayton", "frank", "gumbel", "joe"])
def test_fits_match_the_reference(name, reference):
    for ranks, w in {"weighted_pseudo_obs": WEIGHTS, "plain_pseudo_obs": None}.items():
        expected = reference("weights")["fits"][ranks][name]
        uv = jc.pseudo_obs(DATA["continuous"][:, :2], weights=w)
        fit = jc.fit_summary(uv, name, by="likelihood", weights=WEIGHTS)
        assert fit.parameters[0] == pytest.approx(expected["estimate_accurate"], rel=1e-4)
        assert fit.log_likelihood == pytest.approx(
            expected["loglik_accurate_mean_one_weights"], rel=1e-5
        )


@given(st.integers(0, 2**31), st.sampled_from([4, 10**6]))
def test_whole_weights_give_the_tau_of_repeated_rows(seed, levels):
    rng = np.random.default_rng(seed)
    x, w = rng.integers(0, levels, (60, 2)), rng.integers(0, 4, 60)
    s, t = np.sign(
        np.subtract(*np.broadcast_arrays(x.repeat(w, 0)[None], x.repeat(w, 0)[:, None]))
    ).T
    expected = (s * t).sum() / np.sqrt((s * s).sum() * (t * t).sum())
    assert jc.kendall_tau(x, weights=w) == pytest.approx(expected, abs=1e-6)


CALLS = {
    "kendall_tau": jc.kendall_tau,
    "spearman_rho": jc.spearman_rho,
    "cdf": lambda uv, **w: jc.cdf(uv, AT, **w),
    "beta": lambda uv, **w: jc.cdf(uv, AT, method="beta", **w),
    "cdf_cv_score": lambda uv, **w: jc.cdf_cv_score(uv, 0.2, **w),
    "fit_summary": lambda uv, **w: jax.tree.leaves(jc.fit_summary(uv, "clayton", **w))[1:4],
    "lil_band": lambda uv, **w: jc.lil_band(uv, at=AT, **w).upper,
    "normal_band": lambda uv, **w: jc.normal_band(uv, at=AT, **w).upper,
    "rank_statistic": lambda uv, **w: jc.rank_statistic(uv, jnp.minimum, **w),
}


SLOW = ("beta", "cdf_cv_score", "fit_summary", "normal_band")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=pytest.mark.slow) if x in SLOW else x for x in CALLS]
)
def test_scale_and_order_are_irrelevant_and_weight_zero_drops_a_row(name):
    def call(x, w):
        result = CALLS[name](jc.pseudo_obs(x, weights=w), weights=w)
        return jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(result)])

    x = np.c_[DATA["tied"][:, 0], DATA["continuous"][:, 1]]
    expected = call(x, WEIGHTS)
    more = np.r_[x, [[np.nan, 1], [0, 0], [-9, 9], [9, x[0, 1]]]][::-1]
    padded = np.r_[WEIGHTS * 1e6, [0] * 4][::-1]
    for result in (call(more, padded), jax.jit(call)(more, padded)):
        np.testing.assert_allclose(result, expected, rtol=1e-4, atol=1e-5)


def test_equal_weights_change_nothing():
    uv = jc.pseudo_obs(DATA["continuous"][:, :2], weights=np.full(60, 3))
    np.testing.assert_array_equal(uv, jc.pseudo_obs(DATA["continuous"][:, :2]))
    np.testing.assert_array_equal(jc.cdf(uv, AT, weights=np.full(60, 3)), jc.cdf(uv, AT))


def test_the_bandwidth_follows_the_effective_size():
    x = np.asarray(jc.Frank(5.0).sample(jax.random.key(0), 60))
    w = np.where(np.arange(60) < 30, 1, 1e-7)
    for rule in ("reference", "finite_sample"):
        h = jc.cdf_bandwidth(jc.pseudo_obs(x, weights=w), rule=rule, weights=w)
        np.testing.assert_allclose(h, jc.cdf_bandwidth(jc.pseudo_obs(x[:30]), rule=rule), rtol=1e-3)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(59), r"one value for each row, shape \(60,\)"),
        (-WEIGHTS, "finite and not negative"),
        (WEIGHTS * np.nan, "finite and not negative"),
        (np.eye(60)[0], "at least 2 rows need a positive weight"),
    ],
)
def test_bad_weights_are_named(weights, message):
    uv = jc.pseudo_obs(DATA["continuous"][:, :2])
    for call in (jc.pseudo_obs, CALLS["cdf"]):
        with pytest.raises(ValueError, match=message):
            call(uv, weights=weights)


def test_a_negative_weight_under_jit_gives_nan():
    assert np.isnan(jax.jit(jc.kendall_tau)(DATA["tied"][:, :2], weights=WEIGHTS - 0.9))


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda *given, **w: jc.gof_test(*given, "frank", **w), 'bootstrap="multiplier"'),
        (jc.independence_test, "gof_test"),
        (
            lambda *given, **w: jc.bootstrap_band(*given, calibration="beta", h=0.1, **w),
            "multiplier",
        ),
    ],
)
def test_what_cannot_use_weights_says_why(call, advice):
    uv = jc.pseudo_obs(DATA["continuous"][:, :2], weights=WEIGHTS)
    with pytest.raises(ValueError, match=f"cannot use weights.*{advice}"):
        call(jax.random.key(0), uv, weights=WEIGHTS)
