"""Several true copulas behind one compiled program, so that a study compiles once for them all."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

import jaxcop as jc


class Source(NamedTuple):
    """The copula at `position` among `copulas`, with its values on the study's grid."""

    copulas: tuple[jc.Copula, ...]
    position: Array
    cdf: Array

    def pseudo_obs(self, key: Array, n: int) -> Array:
        samplers = [partial(copula.sample, n=n) for copula in self.copulas]
        return jc.pseudo_obs(lax.switch(self.position, samplers, key), ties="ordinal")

    def cdf_at(self, points: Array) -> Array:
        return lax.switch(self.position, [copula.cdf for copula in self.copulas], points)


def sources(
    families: Sequence[str], taus: Sequence[float], at: jc.Grid
) -> list[tuple[dict[str, Any], Source]]:
    """Labels and a source for each family at each value of Kendall's tau."""
    by_tau = {tau: tuple(jc.Family(name).from_tau(tau) for name in families) for tau in taus}
    return [
        ({"family": name, "tau": tau}, Source(copulas, jnp.int32(k), copulas[k].cdf(at)))
        for k, name in enumerate(families)
        for tau, copulas in by_tau.items()
    ]
