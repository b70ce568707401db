import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcop as jc

KEY, N, AT, H = jax.random.key(3), 120, jc.grid(21), [0.02, 0.1]
COPULA = jc.Frank(5.0)


def sweep(key=KEY, copula=COPULA, h=H, **options):
    return jc.sup_deviation(key, copula, N, h, **{"replicates": 7, "at": AT, **options})


@pytest.fixture(scope="module")
def samples():
    return [jc.pseudo_obs(COPULA.sample(jax.random.fold_in(KEY, i), N)) for i in range(7)]


@pytest.mark.parametrize("center", ["copula", "mean"])
def test_rows_are_the_plain_estimates_of_each_key(samples, center):
    estimates = np.array([jc.cdf(uv, AT, H) for uv in samples])
    centre = COPULA.cdf(AT) if center == "copula" else estimates.mean(axis=0)
    expected = np.abs(estimates - centre).max(axis=(2, 3))
    np.testing.assert_allclose(sweep(center=center), expected, atol=1e-6)


def test_one_observed_sample_gets_the_same_sweep(samples):
    observed = [jc.observed_deviation(uv, COPULA, H, at=AT) for uv in samples]
    np.testing.assert_allclose(observed, sweep(), atol=1e-6)
    moved = np.abs(jc.cdf(samples[0], AT, H) - jc.cdf(samples[0], AT, method="empirical"))
    got = jc.observed_deviation(samples[0], None, H, at=AT)
    np.testing.assert_allclose(got, moved.max(axis=(1, 2)), atol=1e-6)


def test_points_chunks_and_jit_change_nothing():
    expected = sweep(center="copula")
    np.testing.assert_allclose(
        sweep(center="copula", at=AT.points(), chunk_size=3), expected, atol=1e-6
    )
    jitted = jax.jit(lambda key, copula, h: sweep(key, copula, h, center="copula"))
    np.testing.assert_allclose(jitted(KEY, COPULA, jnp.array(H)), expected, atol=1e-6)


def test_new_bandwidths_parameters_and_keys_compile_nothing(compilations):
    sweep()
    key = jax.random.key(9)
    compilations.clear()
    sweep(key, jc.Frank(-3), np.array([0.005, 0.9]))
    assert compilations == []


def test_bias_follows_its_expansion():
    """Frank's C_uu is -theta p (1 - p) for p = C_u, and Epanechnikov's variance is 1/5."""
    at = jc.Grid([0.5], [0.5])
    bias = jc.sup_bias(COPULA, 1000, [0.02, 0.04], method="kernel", at=at)
    np.testing.assert_allclose(bias, np.array([0.02, 0.04]) ** 2 * 5 / 4 / 5, rtol=0.05)


def test_the_range_and_rate_are_the_papers():
    np.testing.assert_allclose(
        jc.bandwidth_range(500)[::31], [np.log(500) / 500, 1 / np.log(500)], rtol=1e-6
    )
    assert 3 / jc.lil_rate(100) == pytest.approx(0.5243, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep(center="median"), "center must be one of"),
        (lambda: sweep(h=[0.1, 1.5]), r"bandwidths must be in \(0, 1\)"),
        (lambda: sweep(replicates=0), "replicates must be at least 1"),
        (lambda: sweep(copula=jc.Frank), "copula with its parameters"),
        (lambda: sweep(key=0), "one key"),
        (lambda: jc.sup_deviation(KEY, COPULA, 10**8), "too large.*float64"),
        (lambda: jc.lil_rate(2), "log log n"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
