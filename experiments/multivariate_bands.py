"""Inference for more than two columns, in two tables.

multivariate_independence: how often `independence_test` rejects at 5%, by its global p-value and by
the least adjusted p-value of the pairs. The first rows are its level, and the rest its power.

multivariate_bands: coverage and mean width of the 95% `bootstrap_band` at 100 points, and the
mean squared error of its estimate there over the empirical copula's.

Tied data have a binary column and a count, and the rest are continuous.
"""

import argparse
import itertools
import math
from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common

# With 99 replicates, as with 999, a p-value can be exactly 0.05, so no level is lost.
BOOTSTRAP_REPLICATES = 99
MEMORY = 0.6


def points(d: int) -> np.ndarray:
    """They move towards 1 as d grows, or nearly all would be where C is about 0."""
    return np.random.default_rng(0).random((100, d)) ** (2 / d)


def draw(key: Array, copula: jc.Copula, n: int, data: str) -> Array:
    """A series has normal scores that are autoregressive, which keeps a Gaussian copula."""
    x = copula.sample(key, n)
    if data == "tied":
        return x.at[:, 0].set(x[:, 0] > 0.6).at[:, 1].set(jnp.floor(-2 * jnp.log1p(-x[:, 1])))
    if data == "series":
        z = ndtri(x)

        def step(last: Array, noise: Array) -> tuple[Array, Array]:
            return (MEMORY * last + math.sqrt(1 - MEMORY**2) * noise,) * 2

        return ndtr(jnp.vstack([z[:1], lax.scan(step, z[0], z[1:])[1]]))
    return x


def rejections(n: int, data: str, copula: jc.Copula, key: Array) -> Array:
    sample_key, key = jax.random.split(key)
    uv, serial = jc.pseudo_obs(draw(sample_key, copula, n, data)), data == "series"
    test = jc.independence_test(key, uv, replicates=BOOTSTRAP_REPLICATES, subsets=2, serial=serial)
    return jnp.stack([test.pvalue, jnp.min(jnp.asarray(test.subset_adjusted_pvalues))]) < 0.055


def independence_table(options: argparse.Namespace) -> Iterator[common.Row]:
    cells = [(d, data, 0.0, 4000) for d in (3, 5) for data in ("continuous", "tied", "series")]
    cells += [(d, "continuous", 0.5, 400) for d in (3, 5, 10, 20)]
    for index, (d, data, rho, count) in enumerate(cells[:2] if options.quick else cells):
        count, correlation = 100 if options.quick else count, np.eye(d)
        correlation[0, 1] = correlation[1, 0] = rho
        replicate = Partial(partial(rejections, 100, data), jc.Gaussian(jnp.asarray(correlation)))
        rates = 100 * _means(options, "multivariate_independence", index, replicate, count)
        row = {"d": d, "n": 100, "data": data, "rho_of_one_pair": rho, "samples": count}
        yield row | {"percent_global": float(rates[0]), "percent_pairs": float(rates[1])}


def outcome(n: int, data: str, copula: jc.Copula, truth: Array, key: Array) -> Array:
    sample_key, weight_key, key = jax.random.split(key, 3)
    weights = jnp.exp(0.75 * jax.random.normal(weight_key, (n,))) if data == "weighted" else None
    uv = jc.pseudo_obs(draw(sample_key, copula, n, data), weights=weights)
    at, serial = points(copula.dim), data == "series"
    band = jc.bootstrap_band(
        key, uv, at=at, replicates=BOOTSTRAP_REPLICATES, weights=weights, serial=serial
    )
    covers = jnp.all((band.lower - 1e-6 <= truth) & (truth <= band.upper + 1e-6))
    counts = jc.cdf(uv, at, method="empirical", weights=weights)
    errors = [jnp.mean((x - truth) ** 2) for x in (band.estimate, counts)]
    return jnp.stack([covers, jnp.mean(band.upper - band.lower), *errors])


def band_table(options: argparse.Namespace) -> Iterator[common.Row]:
    cells = list(itertools.product((3, 5), (100,), ("continuous", "tied"), ("clayton", "gaussian")))
    cells += [(3, 500, data, "clayton") for data in ("continuous", "tied")]
    cells += [(3, 200, data, "gaussian") for data in ("weighted", "series")]
    count = 20 if options.quick else 400
    for index, (d, n, data, family) in enumerate(cells[:1] if options.quick else cells):
        weak = jc.Gaussian(jnp.asarray(0.3 + 0.7 * np.eye(d)))
        copula = jc.Clayton(2.0, dim=d) if family == "clayton" else weak
        replicate = Partial(partial(outcome, n, data), copula, copula.cdf(points(d)))
        means = _means(options, "multivariate_bands", index, replicate, count).tolist()
        row = {"d": d, "n": n, "data": data, "family": family, "samples": count}
        yield row | {"coverage": means[0], "width": means[1], "error_ratio": means[2] / means[3]}


def _means(
    options: argparse.Namespace, name: str, index: int, replicate: Partial, count: int
) -> np.ndarray:
    """Each case has its own key, so that their errors are independent."""
    key = jax.random.fold_in(jax.random.key(options.seed), index)
    folder = common.study_folder(options, name) / f"case-{index}"
    return jc.run_study(key, replicate, count, folder, chunk_size=1).select()["value"].mean(axis=0)


def main() -> None:
    options = common.parser(__doc__).parse_args()
    common.report(options, "multivariate_independence", list(independence_table(options)))
    common.report(options, "multivariate_bands", list(band_table(options)))


if __name__ == "__main__":
    main()
