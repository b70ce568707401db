"""The samples of a supremum study, as pseudo-observations in the order that they were drawn."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.core import check
from jaxcop.core.own_functions import OwnFunction
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.samples.pairs import rank_draws
from jaxcop.samples.ranks import scaled_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties

Sampler = Callable[[Array, int], Array]


def untied_sample(rows: Array, unpadded_n: Array | None = None) -> Sample:
    """Draws that only rounding can tie. Those after the first `unpadded_n` become padding."""
    ties = Ties.none(*rows.shape)._replace(unpadded_n=unpadded_n)
    ranks = rank_draws(rows[None], unpadded_n)[0]
    return Sample.from_ranks(ranks, ties, jnp.result_type(float)).unranked()


@pytree_dataclass
class Draw:
    """From a key to a sample of the copula, or of a user's `sampler`."""

    copula: Copula
    n: int = static()
    sampler: OwnFunction | None = static(default=None)

    @classmethod
    def of(cls, copula: Copula, n: int, sampler: Any) -> Self:
        if sampler is None:
            return cls(copula, n)
        shapes = []

        def try_out(function: Sampler) -> Array:
            shapes.append((rows := jnp.asarray(function(key_from_seed(0), n))).shape)
            return rows

        own = OwnFunction.of("sampler must be a function f(key, n)", sampler, try_out)
        if shapes[0] != (n, copula.dim):
            raise ValueError(f"sampler must give ({n}, {copula.dim}) rows; it gave {shapes[0]}")
        return cls(copula, n, own)

    @jax.jit
    def __call__(self, key: Array) -> Sample:
        if self.sampler is None:
            return untied_sample(self.copula.sample_for_ranks(key, self.n))
        raw = Sample(jnp.asarray(self.sampler.function(key, self.n))).ranked()
        values = scaled_ranks(raw, None, "average", "n+1", jnp.result_type(float))
        return Sample(values, None, raw.ranking, tied=None)

    def pilot(self) -> Sample:
        """The same in every study, so that no result depends on the other replicates."""
        sample = self(key_from_seed(0))
        check.values("the sampler's rows", sample.values, np.isfinite, "numbers")
        return sample
