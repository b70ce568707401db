import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

KEY = jax.random.key(0)
GRID = jc.grid(11)


def draw(copula, n=80, seed=1):
    return jc.pseudo_obs(copula.sample(jax.random.key(seed), n))


def assert_level(pvalues, levels=(0.05, 0.5)):
    for level in levels:
        for column in np.asarray(pvalues).reshape(len(pvalues), -1).T:
            rejected = int(np.sum(column <= level + 1e-6))
            assert stats.binomtest(rejected, len(column), level).pvalue > 1e-3, (level, rejected)


def logistic(u, U, h):
    return jax.nn.sigmoid((u - U) / h)


@pytest.mark.parametrize(
    "name",
    [
        "gumbel",
        "gaussian",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("clayton", "frank")),
    ],
)
def test_matches_r(name, reference, raw_sample):
    expected = reference("rank_inference")["gof"][name]
    result = jc.gof_test(KEY, jc.pseudo_obs(raw_sample), name, replicates=9999)
    assert result.statistic == pytest.approx(expected["cvm"], rel=3e-5)
    p, theirs = expected["pvalue"], 1000 if name == "gaussian" else 5000
    assert result.pvalue == pytest.approx(p, abs=3.3 * np.sqrt(p * (1 - p) * (1 / theirs + 1e-4)))
    assert result.failures == 0


def test_float64_matches_r_to_nine_digits(reference, raw_sample, x64):
    expected = reference("rank_inference")["gof"]["frank"]
    result = jc.gof_test(KEY, jc.pseudo_obs(raw_sample), jc.Frank)
    assert float(result.statistic) == pytest.approx(expected["cvm"], rel=1e-7)
    assert result.null_distribution.dtype == np.float64


def test_shared_statistics_equal_their_definitions():
    uv, family = draw(jc.Frank(-4.0)), jc.Family(jc.Clayton, degrees=270)
    methods, bandwidths = ["empirical", "local_linear_shrunk", logistic], [None, None, 0.05]
    options = {"replicates": 32, "at": GRID}
    result = jc.gof_test(
        KEY, uv, family, method=methods, statistic=["cvm", "ks", "ise"], h=bandwidths, **options
    )
    assert result.null_distribution.shape == (32, 3, 3)
    rules = [None, "reference", 0.05]
    for row, method, h in zip(np.asarray(result.statistic), methods, rules, strict=True):
        points, grid = (
            np.array(jc.cdf(uv, at, h, method=method) - result.copula.cdf(at)) for at in (uv, GRID)
        )
        np.testing.assert_allclose(
            row, [np.sum(points**2), abs(grid).max(), np.mean(grid**2)], 1e-4
        )
    alone = jc.gof_test(KEY, uv, family, method=methods[1], statistic="ks", **options)
    np.testing.assert_allclose(alone.null_distribution, result.null_distribution[:, 1, 1], 1e-4)
    assert "logistic" in repr(result)


def test_new_data_ties_and_keys_compile_nothing(compilations):
    untied = draw(jc.Frank(3.0))
    first, second = (jc.pseudo_obs(np.round(np.array(draw(jc.Frank(t))), 1)) for t in (1.0, 8.0))
    other_key = jax.random.key(5)
    jc.gof_test(KEY, first, jc.Frank), jc.gof_test(KEY, draw(jc.Frank(1.0)), jc.Frank)
    compilations.clear()
    jc.gof_test(other_key, second, "frank")
    jc.gof_test(other_key, untied, "frank")
    assert not compilations


def test_negative_tau_against_gumbel_is_counted():
    result = jc.gof_test(KEY, draw(jc.Clayton(-0.5)), jc.Gumbel)
    assert result.copula.theta == 1
    assert result.clamped
    assert result.pvalue < 0.002
    # The replicates are independent samples, so half of them have a negative tau.
    assert stats.binomtest(int(result.clamped_replicates), 999).pvalue > 1e-3
    assert f"{result.clamped_replicates} replicates" in repr(result)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", ["clayton", "frank", "gumbel", "gaussian"])
def test_perfect_dependence_gives_no_nan(name, sign):
    result = jc.gof_test(KEY, jc.pseudo_obs(np.arange(80)[:, None] * [1, sign]), name)
    assert result.clamped
    assert result.failures == 0
    assert np.isfinite([result.statistic, result.pvalue, *result.null_distribution.tolist()]).all()


def test_p_values_of_rounded_data_are_uniform_only_for_the_right_family():
    def pvalue(copula, seed):
        x = np.round(np.array(copula.sample(jax.random.key(seed), 80)), 1)
        key = jax.random.fold_in(KEY, seed)
        return float(jc.gof_test(key, jc.pseudo_obs(x), jc.Frank, replicates=99).pvalue)

    assert (
        stats.kstest([pvalue(jc.Frank(5.0), seed) for seed in range(24)], "uniform").pvalue > 0.01
    )
    assert np.median([pvalue(jc.Clayton(4.0), seed) for seed in range(3)]) < 0.05


@pytest.mark.slow
def test_the_level_holds_for_continuous_and_rounded_data():
    def replicate(key):
        sample_key, test_key = jax.random.split(key)
        x = jc.Clayton(2.0).sample(sample_key, 60)
        uv = jax.vmap(jc.pseudo_obs)(jnp.stack([x, jnp.round(x, 1)]))
        return jax.vmap(lambda uv: jc.gof_test(test_key, uv, jc.Clayton, replicates=59).pvalue)(uv)

    assert_level(jc.simulate(KEY, replicate, 1000), [0.05])


@pytest.mark.parametrize("bootstrap", ["parametric", "multiplier"])
def test_a_fixed_copula_is_not_fitted(bootstrap):
    uv = draw(jc.Gumbel(3.0))
    right, wrong = (
        jc.gof_test(KEY, uv, jc.Family(jc.Gumbel(theta), fixed=True), bootstrap=bootstrap, at=GRID)
        for theta in (3.0, 1.3)
    )
    assert right.copula.theta == 3
    assert wrong.pvalue < 0.002 < right.pvalue


@pytest.mark.slow
def test_a_kernel_fit_can_be_the_null():
    fitted = jc.fit_kernel(draw(jc.Clayton(2.0), 300))
    assert jc.gof_test(KEY, draw(fitted), fitted).pvalue > 0.01
    assert jc.gof_test(KEY, draw(jc.Frank(-3.0)), fitted).pvalue < 0.002


def test_a_nan_under_jit_is_reported():
    uv = draw(jc.Frank(3.0)).at[3, 0].set(jnp.nan)
    result = jax.jit(lambda uv: jc.gof_test(KEY, uv, jc.Gumbel, replicates=4))(uv)
    assert np.isnan(result.pvalue)
    assert result.failures > 0


@pytest.mark.slow
def test_multipliers_agree_with_the_parametric_bootstrap_at_large_n():
    uv = draw(jc.Clayton(2.0), 2500)
    options = {
        "method": ["empirical", "local_linear_shrunk"],
        "statistic": ["ks", "ise"],
        "at": jc.grid(41),
    }
    fast, slow = (
        jc.gof_test(KEY, uv, jc.Clayton, bootstrap=name, replicates=count, **options)
        for name, count in [("multiplier", 2000), ("parametric", 300)]
    )
    np.testing.assert_allclose(fast.statistic, slow.statistic, rtol=0.15)
    medians = [np.median(result.null_distribution, axis=0) for result in (fast, slow)]
    np.testing.assert_allclose(*medians, rtol=0.15)
    wrong = jc.gof_test(
        KEY, draw(jc.Frank(5.0), 2500), jc.Clayton, bootstrap="multiplier", **options
    )
    assert (wrong.pvalue < 0.002).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tau", "by"),
    [("gumbel90", -0.5, "likelihood"), ("frank", 0.8, "tau"), ("student", 0.4, "likelihood")],
)
def test_the_level_of_multipliers(name, tau, by):
    def replicate(key):
        sample_key, key = jax.random.split(key)
        uv = jc.pseudo_obs(jc.Family(name).from_tau(tau).sample(sample_key, 2000))
        options = {"statistic": ["cvm", "ks"], "replicates": 99, "at": jc.grid(21)}
        return jc.gof_test(key, uv, name, by=by, bootstrap="multiplier", **options).pvalue

    assert_level(jc.simulate(KEY, replicate, 400))


@pytest.mark.slow
@pytest.mark.parametrize("by", ["tau", "likelihood"])
@pytest.mark.parametrize("name", ["independence", "joe180", "plackett", "fgm", "amh", "student"])
def test_every_family_passes_its_own_test(name, by):
    truth = jc.Family(name).from_tau(0.0 if name == "independence" else 0.15)
    result = jc.gof_test(
        KEY, draw(truth), name, by=by, statistic=["cvm", "ks"], replicates=99, at=GRID
    )
    assert result.failures == 0
    assert (result.pvalue > 0.01).all()


@pytest.mark.slow
def test_every_method_tells_a_wrong_family():
    methods = [
        "beta",
        "checkerboard",
        "kernel",
        "mirror_shrunk",
        "transformation",
        "smoothed_empirical",
        logistic,
    ]
    result = jc.gof_test(KEY, draw(jc.Clayton(4.0), 150), jc.Gumbel, method=methods, replicates=39)
    assert result.failures == 0
    assert (result.pvalue < 0.051).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "ad"}, "statistic must be one of 'cvm', 'ks', 'ise'"),
        ({"statistic": []}, "statistic must not be empty"),
        ({"method": "magic"}, "method must be one of"),
        ({"by": "moments"}, "by must be one of"),
        ({"bootstrap": "wild"}, "bootstrap must be one of"),
        ({"replicates": 0}, "replicates must be at least 1"),
        ({"method": "local_linear", "h": 1.5}, r"h must be in \(0, 1\)"),
        ({"h": [0.1, 0.2]}, "one for each method"),
        ({"at": [[0.5, 0.5]]}, "at must be a Grid"),
    ],
)
def test_bad_options_are_named(options, message):
    uv = jc.pseudo_obs(np.round(np.array(draw(jc.Frank(3.0))), 1))
    with pytest.raises((ValueError, TypeError), match=message):
        jc.gof_test(KEY, uv, jc.Frank, **options)


def test_raw_data_are_refused(raw_sample):
    with pytest.raises(ValueError, match="pseudo_obs"):
        jc.gof_test(KEY, 10 * raw_sample, jc.Frank)


@pytest.mark.parametrize("decimals", [1, 6])
def test_independence_statistics_equal_their_definitions(decimals):
    x = np.round(np.array(draw(jc.Frank(2.0))), decimals)
    below = (x[None] <= x[:, None]).astype(float)
    gaps = below[..., 0] @ below[..., 1].T / 80 - np.outer(*below.mean(axis=1).T)
    result = jc.independence_test(KEY, jc.pseudo_obs(x), statistic=["cvm", "ks"])
    np.testing.assert_allclose(
        result.statistic, [np.sum(np.diag(gaps) ** 2), abs(gaps).max()], 1e-5
    )


def test_the_independence_test_is_exact_with_ties():
    def replicate(key):
        sample_key, key = jax.random.split(key)
        uv = jc.pseudo_obs(jnp.round(jax.random.normal(sample_key, (40, 2)) * 3))
        return jc.independence_test(
            key, uv, statistic=["cvm", "ks"], replicates=59, resolution=20
        ).pvalue

    assert_level(jc.simulate(KEY, replicate, 600), [0.05])


def test_selection_finds_the_family(raw_sample):
    uv = jc.pseudo_obs(raw_sample)
    selection = jc.select_family(KEY, uv, [jc.Gumbel, "clayton"])
    assert isinstance(selection.best, jc.Clayton)
    gumbel, clayton = selection.rows()
    assert gumbel["pvalue"] < 0.02
    assert clayton["pvalue"] == jc.gof_test(KEY, uv, jc.Clayton).pvalue
    assert clayton["parameters"]["theta"] == pytest.approx(2.413115, rel=1e-4)
    assert repr(selection).splitlines()[2].startswith("clayton  theta=2.413")
    with pytest.raises(ValueError, match="takes one statistic"):
        jc.select_family(KEY, uv, statistic=["cvm", "ks"])


@pytest.mark.slow
def test_the_default_families_follow_the_sign_of_tau():
    selection = jc.select_family(KEY, draw(jc.Rotated(jc.Clayton(3.0), 90), 300), replicates=99)
    assert selection.names[int(selection.aic.argmin())] == "clayton90"
