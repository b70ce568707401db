"""Coverage and width of the 95% bootstrap bands, against the exact constant band.

The exact band adds the true 95% quantile of the supremum to the same estimate, and is clipped
to the Fréchet bounds like the others. The uniform band holds at three bandwidths at once.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common
from experiments.sources import Source, sources

FAMILIES = ("clayton", "frank", "gumbel", "gaussian", "student4")
BOOTSTRAP_REPLICATES = 99
GRID_SIZE = 51


def error(n: int, source: Source, key: Array) -> Array:
    at = jc.grid(GRID_SIZE)
    return jnp.abs(jc.cdf(source.pseudo_obs(key, n), at) - source.cdf)[1:-1, 1:-1].max()


def try_bands(n: int, source: Source, exact: Array, key: Array) -> dict[str, Array]:
    """Whether each band covers, and its mean width."""
    sample_key, key = jax.random.split(key)
    uv, at = source.pseudo_obs(sample_key, n), jc.grid(GRID_SIZE)
    options: dict[str, Any] = {"at": at, "replicates": BOOTSTRAP_REPLICATES}
    bands = {
        "local": jc.bootstrap_band(key, uv, **options),
        "constant": jc.bootstrap_band(key, uv, width="constant", **options),
        "uniform": jc.bootstrap_band(key, uv, h=jc.bandwidth_range(n, 3), **options),
        "exact": jc.lil_band(uv, constant=exact * jc.lil_rate(n), h=jc.cdf_bandwidth(uv), at=at),
    }
    return {
        name: jnp.stack(
            [
                jnp.all((band.lower - 1e-6 <= source.cdf) & (source.cdf <= band.upper + 1e-6)),
                jnp.mean(band.upper - band.lower),
            ]
        )
        for name, band in bands.items()
    }


def main() -> None:
    options = common.parser(__doc__).parse_args()
    sizes, replicates = ((50,), 40) if options.quick else ((50, 200, 1000), 500)
    cells = sources(FAMILIES[:2] if options.quick else FAMILIES, (0.25, 0.6), jc.grid(GRID_SIZE))
    key, exact_key = jax.random.split(jax.random.key(options.seed))
    cases = []
    for n in sizes:
        error_at_n, bands_at_n = partial(error, n), partial(try_bands, n)
        for labels, source in cells:
            errors = jc.simulate(exact_key, Partial(error_at_n, source), 8 * replicates)
            exact = np.round(np.quantile(errors, 0.95), 5)
            cases.append(({"n": n, **labels}, Partial(bands_at_n, source, exact)))
    folder = common.study_folder(options, "band_coverage")
    rows = []
    for labels, arrays in jc.run_study(key, cases, replicates, folder, chunk_size=1):
        means = {name: values.mean(axis=0).tolist() for name, values in arrays.items()}
        row = labels | {"error": round(math.sqrt(0.95 * 0.05 / replicates), 3)}
        for name in ("local", "constant", "uniform"):
            row[f"{name}_coverage"] = means[name][0]
            row[f"{name}_width_ratio"] = round(means[name][1] / means["exact"][1], 3)
        rows.append(row | {"exact_coverage": means["exact"][0], "exact_width": means["exact"][1]})
    common.report(options, "band_coverage", rows)


if __name__ == "__main__":
    main()
