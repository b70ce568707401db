"""The local likelihood for any kernel, by damped Newton steps and quadrature."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.local.moments import Moments, has_maximum
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.numerics import plane
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.products import matmul
from jaxcop.numerics.quadrature import gauss_legendre

# Resolutions: of the quadrature, and of the search for a step.
_NODES = 32
_DEVIATIONS = 7.5
_MAX_STEPS = 50
_DAMPING = (1.0, 0.5, 0.2, 0.05, 0.005)


def _features(point: Array, degree: int) -> Array:
    x, y = point
    terms = [jnp.ones_like(x), x, y, x * x, x * y, y * y]
    return jnp.stack(terms[: 3 * degree], axis=-1)


def _quadrature(centre: Array, spread: Array, kernel: RadialKernel) -> tuple[Array, Array]:
    """Standardised nodes and their log weights, where the kernel and a box round `centre` meet.

    At the maximum, the kernel times the fitted density has the local mean and covariance. So the
    box holds all of that integrand, however thin the data are beside the kernel.
    """
    nodes, weights = (jnp.asarray(x, centre.dtype) for x in gauss_legendre(_NODES))

    def interval(axis: int, reach: Array) -> tuple[Array, Array]:
        reach = reach + (jnp.inf if kernel.is_gaussian else 0)
        lower = jnp.maximum(centre[axis] - _DEVIATIONS * spread[axis], -reach)
        upper = jnp.minimum(centre[axis] + _DEVIATIONS * spread[axis], reach)
        length = jnp.maximum(upper - lower, 0)[:, None]
        return lower[:, None] + length * nodes[None], length * weights[None]

    y, y_weights = (row.T for row in interval(1, jnp.ones(1, centre.dtype)))
    x, x_weights = interval(0, jnp.sqrt(jnp.maximum(1 - y[:, 0] ** 2, 0)))
    log_weights = jnp.log(x_weights * y_weights) + kernel.log_weight(x**2 + y**2)
    x, y = (x - centre[0]) / spread[0], jnp.broadcast_to((y - centre[1]) / spread[1], x.shape)
    return jnp.stack([x.ravel(), y.ravel()]), log_weights.ravel()


def _maximize(features: Array, log_weights: Array, target: Array, start: Array) -> tuple:
    """Maximise a·target - Σ exp(log_weights + features·a). Returns a and the Newton decrement."""
    eps = jnp.finfo(target.dtype).eps
    damping = jnp.asarray(_DAMPING, target.dtype)

    def masses(coefficients: Array) -> Array:
        return jnp.exp(log_weights + matmul(features, coefficients))

    def residual(coefficients: Array) -> Array:
        return matmul(masses(coefficients), features) - target

    def solve(function: Callable[[Array], Array], first: Array) -> tuple[Array, Array]:
        def step(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            coefficients, _, count = state
            mass, gradient = masses(coefficients), function(coefficients)
            direction = -jnp.linalg.solve(matmul(features.T * mass[None], features), gradient)
            # The change of the objective, written so that it keeps its digits near the maximum.
            moves = damping[:, None] * matmul(features, direction)[None]
            curvature = matmul(jnp.expm1(jnp.minimum(moves, 60)) - moves, mass)
            decrement = -jnp.sum(gradient * direction)
            size = damping[jnp.argmin(curvature - damping * decrement)]
            moved = coefficients + size * direction
            return jnp.where(jnp.isfinite(decrement), moved, coefficients), decrement, count + 1

        def unfinished(state: tuple[Array, Array, int]) -> Array:
            return (state[1] > eps) & (state[2] < _MAX_STEPS)

        return lax.while_loop(unfinished, step, (first, jnp.ones((), first.dtype), 0))[:2]

    def tangent_solve(linear: Callable[[Array], Array], tangent: Array) -> Array:
        # The ridge keeps a point that failed from spreading NaN to the gradients of the others.
        ridge = eps * jnp.eye(len(tangent), dtype=tangent.dtype)
        return jnp.linalg.solve(jax.jacfwd(linear)(tangent) + ridge, tangent)

    return lax.custom_root(residual, start, solve, tangent_solve, has_aux=True)


def _fit_point(moments: Moments, degree: int, kernel: RadialKernel) -> tuple[Array, Array]:
    exists = has_maximum(moments, degree)
    harmless = Moments(*jnp.asarray([0, 0, 0, 0.1, 0, 0.1], moments.x.dtype))
    moments = jax.tree.map(lambda x, y: jnp.where(exists, x, y), moments, harmless)
    mean = jnp.stack([moments.x, moments.y])
    covariance = plane.symmetric(moments.xx, moments.xy, moments.yy)

    # The frame only conditions the problem, so the solution has no gradient through it.
    shape = covariance if degree == 2 else mean[:, None] * mean[None]
    axes = plane.principal_axes(lax.stop_gradient(shape))
    mean, covariance = plane.transform(axes, mean), plane.sandwich(axes, covariance)
    centre = lax.stop_gradient(mean)
    variances = jnp.diag(lax.stop_gradient(covariance)) if degree == 2 else jnp.ones_like(mean)
    spread = jnp.sqrt(variances)

    nodes, log_weights = _quadrature(centre, spread, kernel)
    features = _features(nodes, degree)
    target = _features((mean - centre) / spread, degree)
    start = jnp.zeros_like(target)
    if degree == 2:
        scaled = covariance / (spread[:, None] * spread[None])
        target = target.at[3:].add(jnp.stack([scaled[0, 0], scaled[0, 1], scaled[1, 1]]))
        start = start.at[3::2].set(-0.5)
    start = start.at[0].set(-jax.nn.logsumexp(log_weights + matmul(features, start)))

    coefficients, decrement = _maximize(features, log_weights, target, start)
    polynomial = jnp.sum(coefficients * _features(-centre / spread, degree))
    converged = exists & (jnp.abs(decrement) <= jnp.finfo(mean.dtype).eps)
    return jnp.where(converged, moments.log_mass + polynomial, -jnp.inf), converged


def newton_fit(moments: Moments, degree: int, kernel: RadialKernel) -> tuple[Array, Array]:
    """The log density and whether the solver converged. The density is 0 where it did not."""
    shape = moments.x.shape
    if degree == 0:
        log_density = moments.log_mass - jnp.log(kernel.mass(moments.x.dtype))
        return log_density, jnp.ones(shape, bool)
    fit = jax.vmap(lambda point: _fit_point(point, degree, kernel))
    log_density, converged = map_rows(fit, jax.tree.map(jnp.ravel, moments), 6 * _NODES**2)
    return log_density.reshape(shape), converged.reshape(shape)
