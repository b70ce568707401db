"""The penalised hierarchical B-splines of Kauermann, Schellhase and Ruppert (2013)."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.tree_util import Partial

from jaxcop.core import check
from jaxcop.core.points import At, coordinates
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe
from jaxcop.core.types import Scalar, as_float
from jaxcop.density.local.binning import effective_counts
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.density.methods.base import DensityMethod, Rule
from jaxcop.numerics.bilinear import even_corners
from jaxcop.numerics.maxima import max_over
from jaxcop.numerics.products import einsum, matmul
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted

# Guards on memory and time.
_MAX_DEPTH = 5
_MAX_STEPS = 60
# The weight of the barrier that keeps the density positive, in observations per knot.
_FINAL_BARRIER = 1e-5
_KNOT_CELLS = 16**2


@pytree_dataclass
class SplinePenalty:
    r"""The smoothing of `pdf(method="spline")`, which maximises

    $$\sum_i \log c(U_i, V_i) - \frac{λ}{2} \sum (Δ^2 c)^2$$

    Δ² is the second difference between knots along either axis, and λ is the scalar `penalty`.
    There are $2^{\mathrm{depth}} + 1$ knots a side. Products of hierarchical B-splines whose levels
    add up to more than `max_level` are left out; the default, 2·depth, keeps all of them (d and D
    in Kauermann, Schellhase and Ruppert 2013).

    Example:
        >>> jc.SplinePenalty(100.0, depth=3)
        SplinePenalty(penalty=100, depth=3, max_level=6)
    """

    penalty: Array
    depth: int = static()
    max_level: int = static()

    def __init__(self, penalty: Scalar, *, depth: int = 4, max_level: int | None = None) -> None:
        check.positive("penalty", penalty)
        if check.count("depth", depth) > _MAX_DEPTH:
            raise ValueError(f"depth must be at most {_MAX_DEPTH}; got {depth}")
        level = 2 * depth if max_level is None else check.count("max_level", max_level, depth)
        object.__setattr__(self, "penalty", as_float(penalty))
        object.__setattr__(self, "depth", depth)
        object.__setattr__(self, "max_level", level)

    def __repr__(self) -> str:
        levels = f"depth={self.depth}, max_level={self.max_level}"
        return f"SplinePenalty(penalty={describe(self.penalty)}, {levels})"


@functools.cache
def _constraints(depth: int, max_level: int) -> np.ndarray:
    """Orthonormal rows A with A·(c - 1) = 0: uniform margins, and no spline of too high a level."""
    size = 2**depth + 1
    identity = np.eye(size)
    trapezoid = np.r_[0.5, np.ones(size - 2), 0.5][None]
    surplus, levels = identity.copy(), np.zeros(size)
    for knot in range(1, size - 1):
        stride = knot & -knot
        surplus[knot, [knot - stride, knot + stride]] = -0.5
        levels[knot] = depth + 1 - stride.bit_length()
    dropped = np.kron(surplus, surplus)[np.add.outer(levels, levels).ravel() > max_level]
    rows = np.vstack([np.kron(identity, trapezoid), np.kron(trapezoid, identity), dropped])
    _, singular_values, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[singular_values > 1e-9]


def _fit(sample: Sample, smoothing: SplinePenalty) -> Array:
    """A bilinear density's flat values at even knots, by primal-dual interior-point steps."""
    uv, size = sample.values, 2**smoothing.depth + 1
    counts = None if sample.weights is None else effective_counts(sample.weights)
    knots, shares = even_corners(uv[:, 0] * (size - 1), uv[:, 1] * (size - 1), size)
    constraints = jnp.asarray(_constraints(smoothing.depth, smoothing.max_level), uv.dtype)
    differences = np.diff(np.eye(size), 2, axis=0)
    second = jnp.asarray(differences, uv.dtype)
    rough, identity = matmul(second.T, second), jnp.eye(size, dtype=uv.dtype)
    penalty = smoothing.penalty.astype(uv.dtype)
    # The ridge keeps the Hessian definite in float32. It slows the steps but moves no optimum.
    rough += 100 * jnp.finfo(uv.dtype).eps * identity
    roughness = penalty * (jnp.kron(rough, identity) + jnp.kron(identity, rough))

    def newton(values: Array, duals: Array, barrier: Array) -> tuple[Array, Array]:
        scores = shares / jnp.sum(shares * values[knots], axis=0, keepdims=True)
        pulls = weighted(scores.T, counts).T
        square = values.reshape(size, size)
        # Differencing first keeps a large penalty from amplifying the rounding of the values.
        pull = matmul(second.T, jnp.diff(square, 2, axis=0)) + matmul(jnp.diff(square, 2), second)
        gradient = (barrier / values - penalty * pull.ravel()).at[knots].add(pulls)
        information = (roughness + jnp.diag(duals / values)).at[knots[:, None], knots[None]]
        hessian = lax.stop_gradient(information.add(pulls[:, None] * scores[None]))
        # It is symmetric, and its transpose is already in the layout that LAPACK wants.
        factor = lax.linalg.cholesky(hessian.T, symmetrize_input=False)
        solved = solve_triangular(factor, jnp.vstack([constraints, gradient[None]]).T, lower=True)
        normals, free = solved[:, :-1], solved[:, -1]
        schur = jnp.linalg.cholesky(einsum("ka,kb->ab", normals, normals))
        violation = matmul(constraints, values - 1)
        multipliers = cho_solve((schur, True), matmul(free, normals) + violation)
        projected = free - matmul(normals, multipliers)
        return solve_triangular(factor, projected, lower=True, trans=1), jnp.sum(projected**2)

    def advance(positive: Array, change: Array) -> Array:
        return positive + change / jnp.maximum(max_over(-change / positive) / 0.95, 1)

    State = tuple[Array, Array, Array, Array, int]

    def step(state: State) -> State:
        values, duals, barrier, _, count = state
        change, decrement = newton(values, duals, barrier)
        duals = advance(duals, (barrier - duals * change) / values - duals)
        values = advance(values, change)
        # The schedule of the barrier sets the number of steps, and not the optimum.
        lowered = jnp.maximum(jnp.mean(values * duals) / 20, _FINAL_BARRIER)
        return values, duals, lowered, jnp.where(barrier > _FINAL_BARRIER, 1, decrement), count + 1

    def unfinished(state: State) -> Array:
        return (state[3] > 1e4 * jnp.finfo(uv.dtype).eps) & (state[4] < _MAX_STEPS)

    ones = jnp.ones(size**2, uv.dtype)
    start = (ones, ones / 10, ones[0] / 100, ones[0], 0)
    values, duals, barrier, _, _ = lax.stop_gradient(lax.while_loop(unfinished, step, start))
    # One more step from the fixed optimum carries the implicit gradient.
    return advance(values, newton(values, duals, barrier)[0])


def _between_knots(values: Array, at: At) -> Array:
    size = math.isqrt(len(values))
    u, v = (x * (size - 1) for x in coordinates(at))
    knots, shares = even_corners(u, v, size)
    return jnp.sum(values[knots] * shares, axis=0)


class Spline(DensityMethod):
    def fitted(self, sample: Sample, smoothing: SplinePenalty, _: RadialKernel) -> Partial:
        return Partial(_between_knots, _fit(sample, smoothing))

    def density(self, sample: Sample, at: At, smoothing: SplinePenalty, _: RadialKernel) -> Array:
        return _between_knots(_fit(sample, smoothing), at)

    def length(self, h: Array, n: int) -> Array:
        """Over this distance, the penalty on a wave matches the likelihood's."""
        return (h / (_KNOT_CELLS * n)) ** 0.25

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        return _KNOT_CELLS * n * (side**2 / (2 * math.pi)) ** 2

    def for_more_rows(self, bandwidth: Any, factor: float) -> Any:
        return jax.tree.map(lambda penalty: penalty * factor, bandwidth)

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> SplinePenalty:
        if isinstance(bandwidth, SplinePenalty):
            return bandwidth
        return SplinePenalty(super().as_bandwidth(bandwidth, dtype, kernel))

    def rules(self) -> Mapping[str, Rule]:
        # experiments/density_constants.py scans this penalty.
        return {"reference": lambda sample, _: jnp.asarray(10, sample.dtype)}
