"""A user's functions, and direct sums in float64 that know nothing of the library's."""

import jax.numpy as jnp
import numpy as np

import jaxcop as jc


def jackknife(uv, at, h):
    return (4 * jc.cdf(uv, at, h) - jc.cdf(uv, at, 2 * h)) / 3


def ramp_estimator(uv, at, h):
    """It takes points alone."""
    return jnp.clip(0.5 + (at[:, None] - uv[None]) / (2 * h), 0, 1).prod(axis=-1).mean(axis=-1)


def ramp(u, rows, h):
    return jnp.clip(0.5 + (u - rows) / (2 * h), 0, 1)


def tilt(u, v):
    return 0.5 + u * v


def direct_cdf(uv, u, v, h_u, h_v):
    """With the plain Epanechnikov kernel. The bandwidths broadcast with the grid."""

    def weights(points, rows, h):
        x = np.clip((points[..., None] - rows) / np.asarray(h, float)[..., None], -1, 1)
        return 0.5 + x * (0.75 - 0.25 * x * x)

    uv, u, v = (np.asarray(x, float) for x in (uv, u, v))
    return np.mean(weights(u[:, None], uv[:, 0], h_u) * weights(v[None], uv[:, 1], h_v), axis=-1)


def frank(u, v):
    return -np.log1p(np.expm1(-5 * u) * np.expm1(-5 * v) / np.expm1(-5)) / 5
