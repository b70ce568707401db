"""How much of the supremum the search and a 101 x 101 grid find, against a far finer grid."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxcop as jc
from experiments import common
from experiments.fine_grid import FineGrid, cell_masses


def _copula(gumbel: float, shapes: tuple[float, float], clayton: float, share: float) -> jc.Copula:
    """A skewed Gumbel and a turned Clayton. All have this one form, and so share their programs."""
    rising = jc.Khoudraji(jc.Independence(), jc.Gumbel(gumbel), *shapes)
    return jc.Mixture([rising, jc.Rotated(jc.Clayton(clayton), 90)], [share, 1 - share])


# The search's constants were chosen on Frank copulas, so none of these is one.
COPULAS = {
    "mild": _copula(1.5, (1.0, 1.0), 1.0, 1.0),
    "strong": _copula(5.0, (1.0, 1.0), 1.0, 1.0),
    "strong and negative": _copula(1.5, (1.0, 1.0), 12.0, 0.0),
    "asymmetric": _copula(6.0, (0.95, 0.4), 1.0, 1.0),
    "two sharp ridges": _copula(15.0, (1.0, 1.0), 20.0, 0.5),
}
SIZES = (100, 500, 2000, 10_000, 100_000)
BANDWIDTHS: dict[str, Callable[[int], Any]] = {
    "default": jc.bandwidth_range,
    "few": lambda n: jc.bandwidth_range(n, 3),
    "unsorted": lambda n: np.random.default_rng(n).permutation(np.geomspace(2 / n, 0.3, 20)),
    "far apart": lambda n: np.geomspace(1e-5, 0.6, 10),
}
JUDGED = 5  # bandwidths, drawn from those of each search


def logistic(u: Array, rows: Array, h: Array) -> Array:
    """A user's smoother, which is nowhere exactly 0 or 1."""
    return jax.nn.sigmoid((u - rows) / h)


# The method, its bandwidths, the sample sizes, and the replicates for each copula.
DESIGN = [
    ("local_linear_shrunk", "default", SIZES, 12),
    *(("local_linear_shrunk", kind, SIZES[::3], 6) for kind in ("few", "unsorted", "far apart")),
    *((name, "default", SIZES[::3], 6) for name in ("transformation", "mirror", "logistic")),
    ("empirical", "default", SIZES[::3], 30),
]


def shares(key: Array, name: str, kind: str, n: int, replicates: int, masses: dict) -> dict:
    """For the square and the grid: shares of the fine grid's, as (copulas, replicates, h)."""
    method = jc.Smoother(logistic) if name == "logistic" else jc.smoother(name)
    bandwidths = jnp.asarray(BANDWIDTHS[kind](n)[: None if method.has_bandwidth else 1])
    judged = jax.random.permutation(key, len(bandwidths))[:JUDGED]
    copulas = {label: COPULAS[label] for label in masses}
    found, samples = defaultdict(list), {}
    places: dict[str, Any] = {"square": "square", "grid": jc.grid(101)}
    for index, (label, copula) in enumerate(copulas.items()):
        own = jax.random.fold_in(key, index)
        samples[label] = [
            np.asarray(copula.sample(jax.random.fold_in(own, i), n)) for i in range(replicates)
        ]
        options: dict[str, Any] = {"replicates": replicates, "method": method, "progress": False}
        for where, at in places.items():
            values = jc.sup_deviation(own, copula, n, bandwidths, at=at, **options)
            found[where].append(values[:, judged])

    def finest(h: Array) -> list[list[float]]:
        fine = FineGrid(method.weight, h if method.has_bandwidth else jnp.float32(n), n)
        centres = ((label, fine.centre_steps(masses[label])) for label in copulas)
        return [[fine.largest(uv, centre) for uv in samples[label]] for label, centre in centres]

    reference = np.stack([finest(h) for h in bandwidths[judged]], axis=-1)
    return {where: np.array(values) / reference for where, values in found.items()}


def summary(square: np.ndarray, grid: np.ndarray) -> dict:
    return {
        "suprema": square.size,
        "mean": float(square.mean()),
        "worst_mean_of_a_copula": float(square.mean(axis=(1, 2)).min()),
        "share_above_0.97": float((square >= 0.97).mean()),
        "least": float(square.min()),
        "grid_mean": float(grid.mean()),
    }


def main() -> None:
    parser = common.parser(__doc__)
    options = parser.parse_args()
    design = [("local_linear_shrunk", "default", (500,), 2)] if options.quick else DESIGN
    cases = [(name, kind, n, count) for name, kind, sizes, count in design for n in sizes]
    labels = list(COPULAS)[: 1 if options.quick else None]
    masses, rows = {label: cell_masses(COPULAS[label]) for label in labels}, []
    for index, (name, kind, n, replicates) in enumerate(cases):
        key = jax.random.fold_in(jax.random.key(options.seed), index)
        found = shares(key, name, kind, n, replicates, masses)
        rows.append({"method": name, "bandwidths": kind, "n": n} | summary(**found))
        print(rows[-1], flush=True)
    common.report(options, "square_accuracy", rows)


if __name__ == "__main__":
    main()
