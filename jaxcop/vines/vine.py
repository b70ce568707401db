"""A regular vine of kernel pair copulas."""

import dataclasses
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.independence import Independence
from jaxcop.core import check
from jaxcop.core.documents import FilePath
from jaxcop.core.frames import by_name
from jaxcop.core.given import Given, as_given
from jaxcop.core.labels import Names, printable
from jaxcop.core.points import At, Points, as_at, without_grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import aligned, count_text, describe, is_plain
from jaxcop.core.types import Numbers
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.samples.pairs import sample_rho, sample_tau
from jaxcop.samples.sample import by_row
from jaxcop.vines import storage
from jaxcop.vines.conditioning import MOST_STEPS, ConditionalDraws, free_draws, sample_in_cells
from jaxcop.vines.integrals import even_sample, probabilities
from jaxcop.vines.passes import pass_through
from jaxcop.vines.structure import Schedule, Structure, schedule


class VineEdge(NamedTuple):
    """One of a vine's pairs.

    Attributes:
        tree: its tree, from 1.
        columns: the two columns, in the order of the copula's u and v.
        given: the columns that they are conditioned on.
        is_dependent: whether `copula` is a `KernelCopula`, and not `Independence`.
        copula: their conditional copula.

    Example:
        >>> vine = jc.fit_vine(jc.pseudo_obs(np.random.default_rng(0).normal(size=(30, 3))))
        >>> [(edge.tree, len(edge.given)) for edge in vine.edges]
        [(1, 0), (1, 0), (2, 1)]
    """

    tree: int
    columns: tuple[int, int]
    given: tuple[int, ...]
    is_dependent: bool
    copula: Copula


@pytree_dataclass
class Vine(Copula):
    """The result of `fit_vine`: a copula of d columns, as a product of conditional pairs.

    With more than two columns, `cdf`, `tau` and `spearman_rho` are integrals over a lattice, good
    to about 0.001. `mutual_information` is the mean of `logpdf` over such a lattice.

    Attributes:
        structure, pairs: the arrays that `edges` lists, for use under jit.
        names: the columns' names, or None. Points in a data frame are matched to them.

    Example:
        >>> vine = jc.fit_vine(jc.pseudo_obs(np.random.default_rng(0).normal(size=(30, 3))))
        >>> vine.sample(jax.random.key(0), 5, given={1: 0.9}).shape
        (5, 3)
    """

    structure: Structure
    pairs: KernelCopula
    names: Names = static(default=None)

    @property
    def n(self) -> int | Array:
        """The size of the sample: an int, or an array for a batch of vines."""
        return dataclasses.replace(self.pairs, rows=self.pairs.rows[..., 0]).n

    @property
    def dim(self) -> int:  # type: ignore[override]
        """The number of columns."""
        return self.structure.dim

    @property
    def log_likelihood(self) -> Array:
        """The sum over the pairs. For untied data it is close to that of `logpdf`."""
        return self.pairs.log_likelihood.sum(axis=-1)

    @property
    def order(self) -> Array:
        """The columns, in the order in which `rosenblatt` conditions them."""
        return self._schedule(False).order

    @property
    def edges(self) -> list[VineEdge]:
        """The pairs, tree by tree. Not under jit."""
        structure, pairs = jax.device_get(self._parts())
        edges = []
        for index, (first, second) in enumerate(structure.columns.tolist()):
            members = np.flatnonzero(structure.members[index]).tolist()
            given = tuple(column for column in members if column not in (first, second))
            copula: Copula = Independence()
            if is_dependent := bool(structure.is_dependent[index]):
                copula = jax.device_put(jax.tree.map(itemgetter(index), pairs))
            edges.append(VineEdge(len(given) + 1, (first, second), given, is_dependent, copula))
        return edges

    def check_single(self) -> None:
        if self.structure.members.ndim != 2:
            raise ValueError("this is a batch of vines; evaluate it with jax.vmap")

    def _parts(self) -> tuple[Structure, KernelCopula]:
        self.check_single()
        return self.structure, self.pairs

    def _pair(self, first: int = 0) -> KernelCopula:
        """The one pair of a vine of two columns, with this column first."""
        pair = jax.tree.map(itemgetter(0), self._parts()[1])
        is_kept = self.structure.columns[0, 0] == first
        return dataclasses.replace(pair, values=jnp.where(is_kept, pair.values, pair.values.T))

    def _transposed(self) -> KernelCopula:
        return self._pair(1)

    def _cdf(self, u: Array, v: Array) -> Array:
        return _elementwise(u, v, self._pair().cdf)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return _elementwise(u, v, self._pair().logpdf)

    def _conditional(self, u: Array, v: Array) -> Array:
        return _elementwise(u, v, self._pair().conditional)

    def _row_cdf(self, points: Array) -> Array:
        return probabilities(*self._parts(), points)

    def _sample(self, key: Array, n: int) -> Array:
        return self.sample(key, n)

    sample_for_ranks = _sample

    def cdf_at_ranks(self, values: Array, ranks: Array) -> Array:
        return self.cdf(by_row(values, ranks))

    def tau(self) -> Array:
        """Kendall's tau, or with more than two columns the (d, d) matrix of their pairs."""
        return self._pair().tau() if self.dim == 2 else sample_tau(even_sample(*self._parts()))

    def spearman_rho(self) -> Array:
        """Spearman's rho, shaped like `tau`."""
        return (
            self._pair().spearman_rho()
            if self.dim == 2
            else sample_rho(even_sample(*self._parts()))
        )

    def _information(self) -> Array:
        if self.dim == 2:
            return self._pair().mutual_information()
        return self.logpdf(even_sample(*self._parts()).values).mean()

    def tail_dependence(self) -> tuple[Array, Array]:
        """Both are 0 for every pair of columns, as the density is bounded."""
        return (jnp.zeros_like(self.log_likelihood),) * 2

    def _schedule(self, is_given: Any) -> Schedule:
        is_given = np.broadcast_to(is_given, self.dim)
        return schedule(self._parts()[0], is_given, is_given)

    def _as_at(self, at: Points) -> At:
        return as_at(by_name(at, self), dim=self.dim)

    def _evaluate(self, at: Points, result: str) -> Array:
        points = without_grid("a vine", by_name(at, self), self.dim)
        return _evaluate(*self._parts(), self._schedule(result != "points"), points, result)

    def logpdf(self, at: Points) -> Array:
        """The log density: (m,) at (m, d) points. With many columns `pdf` may overflow."""
        return super().logpdf(at) if self.dim == 2 else self._evaluate(at, "log_density")

    def rosenblatt(self, at: Numbers) -> Array:
        """Each column's distribution function given the columns before it in `order`.

        The result has the shape of `at`, and the vine's order of columns. For draws from the vine,
        they are independent and uniform.
        """
        return self._evaluate(at, "uniforms")

    def inverse_rosenblatt(self, at: Numbers) -> Array:
        """The points whose `rosenblatt` is `at`."""
        return self._evaluate(at, "points")

    def sample(self, key: Array, n: int, *, given: Given | None = None) -> Array:
        """(n, d) independent draws, strictly inside the unit cube.

        `given` maps columns, by number or name, to one value or n. See `sample_given` for when
        that is exact.
        """
        if given is not None and given != {}:
            return self.sample_given(key, n, given).values
        key, n = check.key(key), check.draws(n, self.dim)
        return free_draws(key, *self._parts(), self._schedule(False), n)

    def sample_given(
        self, key: Array, n: int, given: Given, *, most_steps: int = MOST_STEPS
    ) -> ConditionalDraws:
        """`sample(key, n, given=given)`, with an account of how it was drawn.

        The draws are exact for any one given column, and for any set that is all the columns of one
        edge. Otherwise each row is the end of a Metropolis chain of its own. The chains make 64
        steps, and double until they have settled. There is a warning if `most_steps` are too few.
        """
        columns, values = as_given(given, self.dim, check.draws(n, self.dim), self.names)
        key, most_steps = check.key(key), check.count("most_steps", most_steps, 2)
        return sample_in_cells(key, *self._parts(), columns, values, values, most_steps)

    def save(self, path: FilePath) -> None:
        """Write the vine to one JSON file. A failed write leaves any earlier file as it was."""
        storage.write(path, *self._parts(), self.names)

    @classmethod
    def load(cls, path: FilePath) -> "Vine":
        """Read a file that `save` wrote, and check that it holds a vine."""
        return cls(*storage.read(path))

    def __repr__(self) -> str:
        likelihood = describe(self.log_likelihood)
        return f"Vine(dim={self.dim}, n={count_text(self.n)}, log_likelihood={likelihood})"

    def __str__(self) -> str:
        if not is_plain(self.pairs.values, 3):
            return repr(self)
        edges, names = self.edges, [printable(str(x)) for x in self.names or range(self.dim)]
        kept = [edge for edge in edges if edge.is_dependent]
        title = (
            f"Vine of {self.dim} columns and {edges[-1].tree} of {self.dim - 1} trees, from "
            f"{self.n} rows. Log-likelihood {describe(self.log_likelihood)}."
        )

        def row(edge: VineEdge) -> tuple[Any, ...]:
            fit: Any = edge.copula
            pair, given = (", ".join(names[j] for j in x) for x in (edge.columns, edge.given))
            return edge.tree, pair, fit.tau(), fit.log_likelihood, fit.effective_dof, given

        header = "tree", "pair", "tau", "log-likelihood", "dof", "given"
        lines = aligned(header, map(row, kept), text=("pair", "given")) if kept else []
        rest = self.dim * (self.dim - 1) // 2 - len(kept)
        return "\n".join([title, *lines, f"Independent pairs: {rest} of {rest + len(kept)}."])


def _elementwise(u: Array, v: Array, method: Callable[[Array], Array]) -> Array:
    points = jnp.stack(jnp.broadcast_arrays(u, v), axis=-1)
    return method(points.reshape(-1, 2)).reshape(points.shape[:-1])


@jax.jit(static_argnames=["result"])
def _evaluate(
    structure: Structure, pairs: KernelCopula, plan: Schedule, at: Array, result: str
) -> Array:
    passed = pass_through(structure, pairs, plan, jnp.atleast_2d(at), result != "points")
    found = getattr(passed, result)
    return found if at.ndim == 2 else found[0]
