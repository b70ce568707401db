"""A copula whose density is bilinear between knots."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import with_exact_edges
from jaxcop.core.documents import FilePath
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import count_text, describe, is_plain
from jaxcop.density.bandwidth.forms import Bandwidth
from jaxcop.density.kernel_copula import storage
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.numerics import bilinear
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.products import matmul


@pytree_dataclass
class KernelCopula(Copula):
    r"""The result of `fit_kernel`: a copula with every method of the parametric families.

    Its density is $c(u, v) = \sum_{j, k} c_{jk} B_j(u) B_k(v)$, where $c_{jk}$ are the `values` and
    $B_j$ is the hat function at knot j. It is positive and bounded, edges included, so both tail
    dependence coefficients are 0. The distribution function, conditionals, inverses and tau are
    exact integrals of it.

    Attributes:
        knots: (K,) points from 0 to 1, equally spaced on the probit scale.
        values: the (K, K) density at the knots.
        log_likelihood: $\sum_i \log c(U_i, V_i)$ over the sample.
        effective_dof: the summed influence of each observation on the smoother at that observation
            (Loader 1999), plus the straightening coefficients in use. The default fit averages
            that over the estimates that it mixes. A normal fit has 6.
        bandwidth: the matrix, `NearestNeighbors` or `AdaptiveBandwidth` of the fit.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.fit_kernel(uv).cdf([0.3, 1.0]):.4f}")
        0.3000
    """

    knots: Array
    values: Array
    log_likelihood: Array
    effective_dof: Array
    bandwidth: Bandwidth | AdaptiveBandwidth
    rows: Array  # n, as a leaf so that fits can be stacked, and a float so that grad takes them

    @property
    def n(self) -> int | Array:
        """The size of the sample: an int, or an array for a batch of fits."""
        return int(self.rows) if is_plain(self.rows) else self.rows.astype(jnp.int32)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        fields = {name: value for name, value in vars(self).items() if name != "rows"}
        return "KernelCopula", fields | {"n": self.n}

    def check_single(self) -> None:
        if self.values.ndim != 2:
            raise ValueError("this is a batch of fits; evaluate it with jax.vmap")

    def _along_v(self, table: Array, rows: list[Array], v: Array) -> list[Array]:
        """The integrals from 0 to `v` of the given rows of `table`."""
        running = matmul(table, bilinear.running_areas(self.knots).T)
        column, y, width = bilinear.locate(self.knots, v)
        parts = ((running[row, column], table[row, column], table[row, column + 1]) for row in rows)
        return [bilinear.partial_area(*part, y, width) for part in parts]

    def _cdf(self, u: Array, v: Array) -> Array:
        row, x, width = bilinear.locate(self.knots, u)
        below = matmul(bilinear.running_areas(self.knots), self.values)
        (before,) = self._along_v(below, [row], v)
        left, right = self._along_v(self.values, [row, row + 1], v)
        return with_exact_edges(bilinear.partial_area(before, left, right, x, width), u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return jnp.log(bilinear.interpolate(self.knots, self.values, u, v))

    def _conditional(self, u: Array, v: Array) -> Array:
        row, x, _ = bilinear.locate(self.knots, u)
        left, right = self._along_v(self.values, [row, row + 1], v)
        return jnp.where(v >= 1, 1, jnp.minimum((1 - x) * left + x * right, 1))

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        row, x, _ = bilinear.locate(self.knots, u)
        running = matmul(self.values, bilinear.running_areas(self.knots).T)

        def at_knot(table: Array, column: Array) -> Array:
            return (1 - x) * table[row, column] + x * table[row + 1, column]

        def advance(column: Array, step: Array) -> tuple[Array, None]:
            trial = jnp.minimum(column + step, last)
            return jnp.where(at_knot(running, trial) <= p, trial, column), None

        # Unrolled, the search is compiled in copies that round apart, and their answers get mixed.
        last = len(self.knots) - 2
        first = jnp.zeros(jnp.broadcast_shapes(u.shape, p.shape), jnp.int32)
        steps = jnp.asarray(2 ** np.arange(last.bit_length())[::-1], jnp.int32)
        column, _ = lax.scan(advance, first, steps)

        # The root of `partial_area`, in the form that does not cancel when the cell is flat.
        width = self.knots[column + 1] - self.knots[column]
        left, right = at_knot(self.values, column), at_knot(self.values, column + 1)
        area = clamp((p - at_knot(running, column)) / width, 0, (left + right) / 2)
        height = jnp.sqrt(jnp.maximum(left**2 + 2 * (right - left) * area, 1e-30))
        v = self.knots[column] + width * jnp.minimum(2 * area / (left + height), 1)
        return jnp.where(p >= 1, 1, v)

    def _transposed(self) -> "KernelCopula":
        return dataclasses.replace(self, values=self.values.T)

    def _breaks(self) -> list[Array]:
        return [self.knots]

    def tau(self) -> Array:
        """Kendall's tau, 4 ∬ C dC - 1."""
        self.check_single()
        return _tau(self.knots, self.values)

    def tail_dependence(self) -> tuple[Array, Array]:
        """Both are 0, as for any bounded density."""
        return (jnp.zeros_like(self.log_likelihood),) * 2

    def save(self, path: FilePath) -> None:
        """Write the fit to one JSON file. A failed write leaves any earlier file as it was."""
        self.check_single()
        storage.write(path, vars(self))

    @classmethod
    def load(cls, path: FilePath) -> "KernelCopula":
        """Read a file that `save` wrote, and check that it holds a copula."""
        return cls(**storage.read(path))

    def __repr__(self) -> str:
        likelihood, dof = describe(self.log_likelihood), describe(self.effective_dof)
        n = count_text(self.n)
        return f"KernelCopula(n={n}, log_likelihood={likelihood}, effective_dof={dof})"


@jax.jit
def _tau(knots: Array, values: Array) -> Array:
    return 4 * bilinear.concordance(knots, values) - 1
