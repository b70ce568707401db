"""Coverage and width of the 95% bootstrap bands, in three tables.

band_coverage: five families, against the exact constant band. That adds the true 95% quantile of
the supremum to the same estimate, and is clipped to the Fréchet bounds like the others. The uniform
band holds at three bandwidths at once.

band_coverage_hard: small samples, the held-out shapes, ties and weights, at every default.

band_coverage_serial: time series, with and without `serial=True`.
"""

import argparse
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

import jaxcop as jc
from experiments import band_shapes, common, series
from experiments.sources import Source, sources
from experiments.tabulated import Tabulated

FAMILIES = ("clayton", "frank", "gumbel", "gaussian", "student4")
BOOTSTRAP_REPLICATES = 99
GRID_SIZE = 51
_ORDINAL_CUTS = np.array([0.1, 0.35, 0.65, 0.85])
MARGINS: dict[str, Callable[[Array], Array]] = {
    "continuous": lambda x: x,
    "zero-inflated": lambda x: jnp.maximum(x, jnp.array([0.5, 0.2])),
    "capped": lambda x: jnp.minimum(x, jnp.array([0.7, 0.9])),
    "ordinal": lambda x: (x[..., None] > _ORDINAL_CUTS).sum(axis=-1).astype(x.dtype),
}
WEIGHTS = ("lognormal", "stratified")


def outcome(band: jc.Band, truth: Array) -> Array:
    """Whether the band covers, and its mean width."""
    covers = jnp.all((band.lower - 1e-6 <= truth) & (truth <= band.upper + 1e-6))
    return jnp.stack([covers, jnp.mean(band.upper - band.lower)])


def standard_error(replicates: int) -> float:
    return round(math.sqrt(0.95 * 0.05 / replicates), 3)


def error(n: int, source: Source, key: Array) -> Array:
    at = jc.grid(GRID_SIZE)
    return jnp.abs(jc.cdf(source.pseudo_obs(key, n), at) - source.cdf)[1:-1, 1:-1].max()


def try_bands(n: int, source: Source, exact: Array, key: Array) -> dict[str, Array]:
    sample_key, key = jax.random.split(key)
    uv, at = source.pseudo_obs(sample_key, n), jc.grid(GRID_SIZE)
    options: dict[str, Any] = {"at": at, "replicates": BOOTSTRAP_REPLICATES}
    h = jc.cdf_bandwidth(uv)
    bands = {
        "local": jc.bootstrap_band(key, uv, h=h, **options),
        "constant": jc.bootstrap_band(key, uv, h=h, width="constant", **options),
        "uniform": jc.bootstrap_band(key, uv, h=jc.bandwidth_range(n, 3), **options),
        "exact": jc.lil_band(uv, constant=exact * jc.lil_rate(n), h=h, at=at),
    }
    return {name: outcome(band, source.cdf) for name, band in bands.items()}


def family_table(options: argparse.Namespace) -> Iterator[common.Row]:
    sizes, replicates = ((50,), 40) if options.quick else ((50, 200, 1000), 200)
    cells = sources(FAMILIES[:2] if options.quick else FAMILIES, (0.25, 0.6), jc.grid(GRID_SIZE))
    key, exact_key = jax.random.split(jax.random.key(options.seed))
    cases = []
    for n in sizes:
        error_at_n, bands_at_n = partial(error, n), partial(try_bands, n)
        for labels, source in cells:
            errors = jc.simulate(exact_key, Partial(error_at_n, source), 4 * replicates)
            exact = np.round(np.quantile(errors, 0.95), 5)
            cases.append(({"n": n, **labels}, Partial(bands_at_n, source, exact)))
    folder = common.study_folder(options, "band_coverage")
    for labels, arrays in jc.run_study(key, cases, replicates, folder, chunk_size=1):
        means = {name: values.mean(axis=0).tolist() for name, values in arrays.items()}
        row = labels | {"error": standard_error(replicates)}
        for name in ("local", "constant", "uniform"):
            row[f"{name}_coverage"] = means[name][0]
            row[f"{name}_width_ratio"] = round(means[name][1] / means["exact"][1], 3)
        yield row | {"exact_coverage": means["exact"][0], "exact_width": means["exact"][1]}


def try_margins(n: int, copula: Tabulated, margins: Array, key: Array) -> Array:
    sample_key, key = jax.random.split(key)
    x = lax.switch(margins, list(MARGINS.values()), copula.sample(sample_key, n))
    return outcome(jc.bootstrap_band(key, jc.pseudo_obs(x)), copula.cdf(jc.grid(101)))


def try_weights(n: int, copula: Tabulated, stratified: Array, key: Array) -> Array:
    """The weights are unrelated to the data, or undo drawing u < 1/2 four times as often."""
    sample_key, weight_key, key = jax.random.split(key, 3)
    u, p, stratum = jax.random.uniform(sample_key, (3, n))
    u = jnp.where(stratified, (u + (stratum > 0.8)) / 2, u)
    unrelated = jnp.exp(0.75 * jax.random.normal(weight_key, (n,)))
    weights = jnp.where(stratified, jnp.where(stratum > 0.8, 4.0, 1.0), unrelated)
    uv = jc.pseudo_obs(series.join(copula, jnp.stack([u, p], axis=-1)), weights=weights)
    return outcome(jc.bootstrap_band(key, uv, weights=weights), copula.cdf(jc.grid(101)))


def hard_cells() -> Iterator[tuple[int, str, str, str]]:
    """n, copula, margins and weights."""
    shapes, some = list(band_shapes.held_out()), ("independence", "gumbel 0.6", "parabola")
    for n in (15, 25, 50, 200, 1000):
        for name in shapes + (["clayton 0.25", "gumbel 0.6"] if n < 50 else []):
            yield n, name, "continuous", "none"
    yield from itertools.product((25, 200), some, list(MARGINS)[1:], ["none"])
    yield from itertools.product((50, 200), some, ["continuous"], WEIGHTS)


def hard_table(options: argparse.Namespace) -> Iterator[common.Row]:
    cells = [c for c in hard_cells() if c[0] == 25][::4] if options.quick else list(hard_cells())
    shapes = band_shapes.held_out() | band_shapes.textbook(("clayton", "gumbel"))
    copulas = {name: Tabulated.of(shapes[name]) for name in {cell[1] for cell in cells}}
    trials = {(f, n): partial(f, n) for f in (try_margins, try_weights) for n, *_ in cells}
    cases = []
    for n, name, margins, weights in cells:
        if weights == "none":
            trial, choice = trials[try_margins, n], list(MARGINS).index(margins)
        else:
            trial, choice = trials[try_weights, n], WEIGHTS.index(weights)
        labels = {"n": n, "copula": name, "margins": margins, "weights": weights}
        count = 20 if options.quick else 100 if n == 1000 else 250
        cases.append(jc.Case(labels, Partial(trial, copulas[name], jnp.int32(choice)), count))
    folder, key = common.study_folder(options, "band_coverage_hard"), jax.random.key(options.seed)
    for labels, arrays in jc.run_study(key, cases, 300, folder, chunk_size=1):
        count, (coverage, width) = len(arrays["value"]), arrays["value"].mean(axis=0).tolist()
        figures = {"coverage": coverage, "error": standard_error(count), "width": width}
        yield labels | {"replicates": count} | figures


def try_series(n: int, copula: Tabulated, kind: Array, key: Array) -> dict[str, Array]:
    sample_key, key = jax.random.split(key)
    draws = [lambda key, draw=draw: draw(key, n) for draw in series.SERIES.values()]
    unrelated = lax.switch(kind, draws, sample_key)
    uv, at = jc.pseudo_obs(series.join(copula, unrelated), ties="ordinal"), jc.grid(GRID_SIZE)
    options: dict[str, Any] = {"at": at, "replicates": 199, "h": jc.cdf_bandwidth(uv)}
    plain, serial = (jc.bootstrap_band(key, uv, serial=x, **options) for x in (False, True))
    results = {"plain": outcome(plain, copula.cdf(at)), "serial": outcome(serial, copula.cdf(at))}
    return results | {"block_length": jnp.asarray(serial.block_length)}


def serial_table(options: argparse.Namespace) -> Iterator[common.Row]:
    shapes = band_shapes.held_out() | band_shapes.textbook(("gumbel",))
    copulas = {name: Tabulated.of(shapes[name]) for name in ("independence", "gumbel 0.6")}
    cases = []
    for n, count in {500: 20}.items() if options.quick else {500: 200, 2000: 50}.items():
        trial = partial(try_series, n)
        for (kind, name), copula in itertools.product(enumerate(series.SERIES), copulas):
            replicate = Partial(trial, copulas[copula], jnp.int32(kind))
            cases.append(jc.Case({"n": n, "series": name, "copula": copula}, replicate, count))
    folder, key = common.study_folder(options, "band_coverage_serial"), jax.random.key(options.seed)
    for labels, arrays in jc.run_study(key, cases, 300, folder, chunk_size=1):
        plain, serial = (arrays[name].mean(axis=0).tolist() for name in ("plain", "serial"))
        yield labels | {
            "error": standard_error(len(arrays["plain"])),
            "coverage": serial[0],
            "coverage_if_ignored": plain[0],
            "width_ratio": serial[1] / plain[1],
            "median_block_length": float(np.median(arrays["block_length"])),
        }


TABLES = {
    "band_coverage": family_table,
    "band_coverage_hard": hard_table,
    "band_coverage_serial": serial_table,
}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    options = parser.parse_args()
    for name in options.tables:
        common.report(options, name, list(TABLES[name](options)))


if __name__ == "__main__":
    main()
