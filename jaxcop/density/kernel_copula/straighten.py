"""A change of coordinates that takes the bend and the taper out of the probit sample.

Under tail dependence the sample is a wedge along a diagonal, and no one bandwidth suits both of
its ends. In straightened coordinates one does, and back on the probit scale it varies with place.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.density.local.binning import effective_counts
from jaxcop.density.tuning import Tuning
from jaxcop.numerics import plane
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample

# Enough to converge.
_SCORING_STEPS = 6


class Straightening(NamedTuple):
    """The map r ↦ (r - bend(x)) / exp(taper(x)), where x = `axis`·z and r is across that axis.

    `bend` and `taper` are the two coefficients of each, on the functions of `_basis`.
    """

    axis: Array
    bend: Array
    taper: Array
    saturation: Any

    @property
    def frame(self) -> Array:
        """The matrix that takes z to (x, r)."""
        across = jnp.stack([-self.axis[1], self.axis[0]]) / jnp.sqrt(jnp.sum(self.axis**2))
        return jnp.stack([self.axis, across])

    def apply(self, z: Array) -> tuple[Array, Array]:
        """The straightened points, and the log of the Jacobian at each."""
        x, r = jnp.moveaxis(plane.transform(self.frame, z), -1, 0)
        linear, quadratic = _basis(x, self.saturation)
        bend, taper = (a * linear + b * quadratic for a, b in (self.bend, self.taper))
        move = (r - bend) * jnp.exp(-taper) - r
        return z + jnp.stack([move * entry for entry in self.frame[1]], axis=-1), -taper


def _basis(x: Array, saturation: Any) -> tuple[Array, Array]:
    """Two functions that are close to centred and orthogonal for a standard normal x."""
    level = saturation * jnp.tanh(x / saturation)
    return level, level**2 - 0.875  # about the mean of that square


def _invert(matrices: Array) -> Array:
    """The inverses of symmetric 3 x 3 matrices by cofactors, which compile far quicker than LU."""
    first, second = (matrices[:, np.roll(range(3), -k)] for k in (1, 2))
    cofactors = jnp.cross(first, second)
    return cofactors / jnp.sum(cofactors[:, :1] * matrices[:, :1], axis=2, keepdims=True)


def fit_straightening(data: Sample, tuning: Tuning) -> Straightening:
    """Fit r | x ~ N(bend(x), exp(2·taper(x))) to a probit sample, by Fisher scoring."""
    spread = plane.covariance(data.values, data.weights)
    zero = jnp.zeros(2, data.dtype)
    diagonal = plane.leading_diagonal(spread)
    axis = diagonal / jnp.sqrt(matmul(diagonal, matmul(spread, diagonal)))
    frame = Straightening(axis, zero, zero, tuning.saturation).frame
    variance = plane.sandwich(frame, spread)[1, 1]
    x, r = plane.transform(frame, data.values).T
    r = r / jnp.sqrt(variance)
    basis = jnp.stack([jnp.ones_like(x), *_basis(x, tuning.saturation)])
    counted = basis if data.weights is None else basis * effective_counts(data.weights)[None]
    ridge = jnp.diag(jnp.asarray([0, tuning.ridge, tuning.ridge], x.dtype))

    def step(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        """The next coefficients; and these, their (2, n) scores and their inverse information."""
        bend, taper = matmul(coefficients := state[0], basis)
        precision = jnp.exp(-2 * taper)
        score = jnp.stack([(r - bend) * precision, ((r - bend) ** 2 + tuning.blur) * precision - 1])
        # For the taper, leaning towards the observed information stops an outlier overshooting.
        weights = jnp.stack([precision, 2 + score[1] / 2])
        inverse = _invert(matmul(weights, squares).reshape(2, 3, 3) + ridge[None])
        gradient = matmul(score, counted.T) - matmul(coefficients, ridge)
        return coefficients + jnp.sum(inverse * gradient[:, None], -1), coefficients, score, inverse

    squares = (basis[:, None] * counted[None]).reshape(9, -1).T
    start = (jnp.zeros(shape, x.dtype) for shape in ((2, 3), (2, 3), (2, len(x)), (2, 3, 3)))
    _, coefficients, score, inverse = lax.fori_loop(0, _SCORING_STEPS + 1, step, tuple(start))
    # Not a product: XLA's GPU compiler can fail to tile one that reads a transposed batch.
    influence = jnp.sum(inverse[..., None] * counted[None, None], axis=2) * score[:, None]
    variances = jnp.sum(influence**2, axis=-1)
    kept = jnp.maximum(1 - tuning.threshold * variances / (coefficients**2 + 1e-12), 0)
    bend, taper = (kept * coefficients)[:, 1:]
    return Straightening(axis, bend * jnp.sqrt(variance), taper, tuning.saturation)
