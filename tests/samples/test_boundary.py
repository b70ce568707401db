"""Input that is not what it seems. Any warning that a test does not expect is an error."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.samples.boundary.checked import checked_sample

RNG = np.random.default_rng(0)
U, AT = RNG.random((500, 2)), jc.grid(11)


@pytest.mark.parametrize(
    "values", [0.3 * U, U**4, 0.45 + U / 10, np.c_[U[:, 0], U[:, 1] > 0.9] / 2]
)
def test_values_far_from_uniform_point_to_pseudo_obs(values):
    with pytest.warns(UserWarning, match=r"does not look like.*pseudo_obs\(x\)") as caught:
        jc.cdf(values, AT, 0.1)
    assert [warning.filename for warning in caught] == [__file__]


def test_ranks_made_without_the_weights_point_to_them():
    with pytest.warns(UserWarning, match=r"pseudo_obs\(x, weights=weights\)"):
        checked_sample(jc.pseudo_obs(U), U[:, 0] ** 3, pad=False)


@pytest.mark.parametrize("n", [2, 5, 30, 500])
def test_uniform_draws_fitted_margins_and_tied_ranks_get_no_warning(n):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        heavy, zeros = rng.standard_t(4, (n, 2)), np.r_[[[0, 1], [1, 0]], rng.random((n, 2)) > 0.9]
        given = [rng.random((n, 2)), stats.norm.cdf(stats.zscore(heavy))]
        given += [jc.pseudo_obs(zeros, ties=rule) for rule in ("average", "min", "max")]
        assert [len(checked_sample(uv, pad=False)) for uv in given] == [n, n, n + 2, n + 2, n + 2]


def test_a_missing_value_under_jit_is_never_a_number():
    @jax.jit
    def results(uv):
        fit = jc.fit_summary(uv, "clayton")
        return fit.converged, [
            jc.cdf(uv, AT, method="empirical"),
            jc.kendall_tau(uv),
            fit.parameters,
        ]

    converged, values = results(np.where(np.arange(500)[:, None] % 2, np.nan, U))
    assert not converged
    assert all(np.isnan(value).all() for value in values)


def test_a_batch_and_a_vector_of_levels_say_what_to_do():
    with pytest.raises(ValueError, match="batch of samples, use jax.vmap"):
        jc.cdf(np.stack([U, U]), AT)
    for band in (
        jc.normal_band,
        lambda uv, level: jc.bootstrap_band(jax.random.key(0), uv, level=level),
    ):
        with pytest.raises(ValueError, match="level must be one number.*once for each"):
            band(U, level=[0.9, 0.95])


def test_a_rules_name_serves_as_a_bandwidth():
    uv = jc.pseudo_obs(U[:100])
    np.testing.assert_array_equal(
        jc.cdf(uv, AT, "cv"), jc.cdf(uv, AT, jc.cdf_bandwidth(uv, rule="cv"))
    )
    with pytest.raises(ValueError, match="rule must be one of"):
        jc.cdf(uv, AT, "best")


def test_a_key_may_be_a_numpy_array():
    key = jax.random.PRNGKey(3)
    np.testing.assert_array_equal(*(jc.Frank(5.0).sample(k, 100) for k in (key, np.asarray(key))))
