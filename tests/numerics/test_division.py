"""The corrected division against NumPy's, which IEEE 754 rounds correctly."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxcop as jc
from jaxcop.numerics.division import divide, nearest_quotient


def off_by(x, ulps):
    return (x.view(np.int32) + np.int32(ulps)).view(np.float32)


@pytest.mark.parametrize("divisor", [100, 10**6 + 1, 10**7 + 1, 2**24 - 1, None])
def test_a_rough_quotient_is_made_exact(divisor):
    rng, size = np.random.default_rng(0), 50_000
    if divisor is None:
        a, b = np.float32(rng.normal(size=size)), np.float32(rng.lognormal(0, 5, size))
    else:
        a, b = np.float32(rng.integers(1, divisor + 1, size)), np.full(size, divisor, np.float32)
    if divisor and divisor % 2:  # These quotients are the nearest to the middle of two floats.
        a[:2] = pow(2**25, -1, divisor), -pow(2**25, -1, divisor) % divisor
    for ulps in range(-3, 4):
        np.testing.assert_array_equal(jax.jit(nearest_quotient)(a, b, off_by(a / b, ulps)), a / b)


def test_an_accelerators_division_keeps_special_values_and_gradients(monkeypatch):
    monkeypatch.setattr(lax, "platform_dependent", lambda *given, cpu, default: default(*given))
    a = np.float32([0, 1e-34, 50, np.inf, np.nan])
    np.testing.assert_array_equal(divide(jnp.asarray(a), 100), a / np.float32(100))
    slopes = jax.jit(jax.grad(divide, (0, 1)))(jnp.float32(3), jnp.float32(4))
    np.testing.assert_allclose(slopes, [1 / 4, -3 / 16])


@pytest.mark.parametrize(("platform", "corrected"), [("cpu", False), ("cuda", True)])
def test_pseudo_observations_are_corrected_only_off_the_cpu(platform, corrected):
    traced = jax.jit(jc.pseudo_obs).trace(np.eye(2, dtype=np.float32))
    assert ("next_after" in traced.lower(lowering_platforms=(platform,)).as_text()) == corrected
