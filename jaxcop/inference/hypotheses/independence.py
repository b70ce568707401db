"""Permutation tests of independence."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas import Independence
from jaxcop.core.checks import as_pseudo_obs, check_choice, check_count, check_key
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.inference.hypotheses.goodness import GofResult
from jaxcop.inference.hypotheses.statistics import as_tuple, drop_axes, monte_carlo_pvalue
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.draws import draw
from jaxcop.numerics.products import matmul
from jaxcop.samples.counting import Ranked, TiePattern, rank_samples, widest_batch


@pytree_dataclass
class _Permutation(Batched):
    """The statistics of a random pairing of the two columns."""

    margins: TiePattern
    statistics: tuple[str, ...] = static()
    levels: int = static()
    dtype: Any = static()

    @property
    def preferred_chunk(self) -> int:
        return min(widest_batch(self.margins.n), 8 if "ks" in self.statistics else 128)

    def batch(self, keys: Array) -> Array:
        shape = (self.margins.n, 2)
        return self.measure(
            jax.vmap(lambda key: draw(jax.random.bits, key, shape, jnp.uint32))(keys)
        )

    def measure(self, samples: Array) -> Array:
        def one(ranked: Ranked) -> Array:
            functions = {"cvm": self._cvm, "ks": self._ks}
            return jnp.stack([functions[name](ranked) for name in self.statistics])

        return jax.vmap(one)(rank_samples(samples, self.margins, self.dtype))

    def _cvm(self, ranked: Ranked) -> Array:
        u, v = ranked.rows(self.margins.greatest).astype(self.dtype).T
        n = float(self.margins.n)
        return jnp.sum((n * ranked.dominated.astype(self.dtype) - u * v) ** 2) / n**4

    def _ks(self, ranked: Ranked) -> Array:
        n, levels = float(self.margins.n), self.levels
        middles = ranked.rows(self.margins.greatest).astype(self.dtype) - 0.5
        cells = jnp.minimum((middles * (levels / n)).astype(jnp.int32), levels - 1)
        counts = jnp.zeros((levels, levels), self.dtype).at[cells[:, 0], cells[:, 1]].add(1)
        running = jnp.tri(levels, dtype=self.dtype)
        joint = matmul(matmul(running, counts), running.T)
        # Whole numbers until the last step, so that equal statistics are equal after rounding.
        return jnp.abs(n * joint - joint[:, -1:] * joint[-1:, :]).max() / n**2


@functools.partial(jax.jit, static_argnums=(1, 2))
def _prepare(uv: Array, statistics: tuple[str, ...], levels: int) -> tuple[Array, _Permutation]:
    replicate = _Permutation(TiePattern.of(uv), statistics, levels, uv.dtype)
    return jnp.where(jnp.isnan(uv).any(), jnp.nan, replicate.measure(uv[None])[0]), replicate


@functools.partial(jax.jit, static_argnums=(2, 3))
def _conclude(observed: Array, null: Array, statistics: tuple[str, ...], axis: bool) -> GofResult:
    no = jnp.asarray(False)
    return GofResult(
        statistic=drop_axes(observed, [axis]),
        pvalue=drop_axes(monte_carlo_pvalue(observed, null), [axis]),
        null_distribution=drop_axes(null, [axis]),
        copula=Independence(),
        clamped=no,
        clamped_replicates=no.sum(),
        failures=jnp.isnan(observed).any().sum(),
        heavy_ties=no,
        labels=tuple(("empirical", name) for name in statistics),
    )


def independence_test(
    key: Array,
    uv: Any,
    *,
    statistic: Any = "cvm",
    replicates: int = 999,
    resolution: int = 256,
    progress: bool | None = None,
) -> GofResult:
    """Test whether the columns of (n, 2) pseudo-observations are independent.

    Let D = H - FG for the empirical joint and marginal distribution functions. "ks" is the
    greatest |D| (Deheuvels, 1979), and "cvm" is the sum of D² at the observations (Blum, Kiefer and
    Rosenblatt, 1961). A list of statistics adds an axis. The null distribution pairs the columns
    at random, so the test is exact, with ties too.

    For n above `resolution`, "ks" looks at that many quantiles of each column rather than at all.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.independence_test(jax.random.key(1), uv).pvalue:.3f}")
        0.001
    """
    key, uv = check_key(key), as_pseudo_obs(uv)
    statistics, several = as_tuple("statistic", statistic)
    for name in statistics:
        check_choice("statistic", name, ("cvm", "ks"))
    levels = min(len(uv), check_count("resolution", resolution, 2))
    observed, replicate = _prepare(uv, statistics, levels)
    null = simulate(key, replicate, replicates, progress=progress)
    return _conclude(observed, null, statistics, several)
