"""Exponential tilting (Botev 2017), which keeps a normal probability's relative error small.

Each variable is drawn below its limit from a normal law with a shifted mean. Any shifts give the
right integral, and those of the saddle point make its integrand nearly constant.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxcop.numerics.correlations import factors
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.normal import log_normal_cdf
from jaxcop.numerics.orthants import Step
from jaxcop.numerics.products import matmul

_NEWTON_STEPS = 12
_UNDERFLOWS = -11.0  # Below it, Φ times a share may leave float32's range.


def _hazard(t: Array) -> tuple[Array, Array]:
    """φ / Φ, and the variance of a standard normal that is cut off above t."""
    near, far = clamp(t, -5, 8), jnp.minimum(t, -5)
    direct = jnp.exp(-near * near / 2 - log_normal_cdf(near)) / math.sqrt(2 * math.pi)
    excess = 1 / (-far + 2 / (-far + 3 / -far))  # Laplace's continued fraction.
    variance = jnp.where(t < -5, excess * excess, 1 - direct * (direct + near))
    return jnp.where(t < -5, excess - far, direct), variance


def saddle_point(
    x: Array, root: Array, rescale: Callable[[Array, Array], Array] = lambda scale, _: scale
) -> tuple[Array, Array]:
    """The (d,) shifts for limits `x` times a scale, and that scale, which starts from 1.

    `rescale` takes the scale and the slope of -log P in it, and gives a better scale.
    """
    identity = jnp.eye(len(x), dtype=x.dtype)
    limits, links = x / jnp.diag(root), root / jnp.diag(root)[:, None]
    coupling = matmul(links, links.T) - identity

    def improve(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        (t, scale), (hazard, variance) = state, _hazard(state[0])
        residual = scale * limits + matmul(coupling, hazard) - t
        # The Jacobian is I + coupling W for W = 1 - variance, and is symmetric after scaling by √W.
        side = jnp.sqrt(clamp(1 - variance, 1e-12, 1))
        inverse = factors(identity + coupling * jnp.outer(side, side))[1]
        change = matmul(inverse.T, matmul(inverse, side * residual))
        t += residual - matmul(coupling, side * change)
        return (t, rescale(scale, -matmul(_hazard(t)[0], limits))), None

    (t, scale), _ = lax.scan(improve, (x, jnp.ones((), x.dtype)), length=_NEWTON_STEPS)
    shifts = -matmul(_hazard(t)[0], links - identity)
    return jax.tree.map(
        lambda found, plain: jnp.where(jnp.isfinite(shifts).all(), found, plain),
        (shifts, scale),
        (0, 1),
    )


def tilted_step(shifts: Array) -> Step:
    """A `Step` that adds the logs of the chances and likelihood ratios, for (d, m) shifts."""

    def step(j: Array, total: Array, limit: Array, share: Array) -> tuple[Array, Array]:
        shift = shifts[j][:, None]
        t = limit - shift
        log_chance, far = log_normal_cdf(t), jnp.minimum(t, _UNDERFLOWS)
        near = ndtri(share * jnp.exp(jnp.maximum(log_chance, -(_UNDERFLOWS**2) / 2 - 4)))
        beyond = -jnp.sqrt(far * far - 2 * jnp.log(share) / (1 + 1 / (far * far)))
        draw = jnp.where(t < _UNDERFLOWS, beyond, near)
        return total + log_chance - shift * (shift / 2 + draw), shift + draw

    return step
