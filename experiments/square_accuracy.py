"""How much of the supremum the search and a 101 x 101 grid find, against a far finer grid."""

import functools
from collections import defaultdict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxcop as jc
from experiments import common
from experiments.fine_grid import FineGrid, cell_masses

COPULAS = {
    "frank": jc.Frank(5.0),
    "independence": jc.Independence(),
    "clayton": jc.Clayton(6.0),
    "gumbel": jc.Gumbel(1.5),
    "gaussian": jc.Gaussian(-0.8),
}
SIZES = (100, 500, 2000, 10_000, 100_000)
BANDWIDTHS = 6


def logistic(u: Array, rows: Array, h: Array) -> Array:
    """A user's smoother, which is nowhere exactly 0 or 1."""
    return jax.nn.sigmoid((u - rows) / h)


# Each method's sample sizes, its copulas, and its replicates for each copula and bandwidth.
_FEW = SIZES[::3], ("frank", "clayton")
DESIGN: dict[str, Any] = {
    "local_linear_shrunk": (SIZES, tuple(COPULAS), 20),
    "transformation": (*_FEW, 5),
    "empirical": (*_FEW, 30),
    "logistic": (*_FEW, 5),
}


def shares(key: Array, name: str, n: int, replicates: int, copulas: dict, masses: dict) -> dict:
    """For the square and the grid: shares of the fine grid's, as (copulas, replicates, h)."""
    method = jc.Smoother(logistic) if name == "logistic" else jc.smoother(name)
    bandwidths = jc.bandwidth_range(n, BANDWIDTHS if method.has_bandwidth else 1)
    found, samples = defaultdict(list), {}
    places: dict[str, Any] = {"square": "square", "grid": jc.grid(101)}
    for index, (label, copula) in enumerate(copulas.items()):
        own = jax.random.fold_in(key, index)
        samples[label] = [
            np.asarray(copula.sample(jax.random.fold_in(own, i), n)) for i in range(replicates)
        ]
        options: dict[str, Any] = {"replicates": replicates, "method": method, "progress": False}
        for where, at in places.items():
            found[where].append(jc.sup_deviation(own, copula, n, bandwidths, at=at, **options))

    def finest(h: Array) -> list[list[float]]:
        fine = FineGrid(method.weight, h if method.has_bandwidth else jnp.float32(n), n)
        centres = ((label, fine.centre_steps(masses[label])) for label in copulas)
        return [[fine.largest(uv, centre) for uv in samples[label]] for label, centre in centres]

    reference = np.stack([finest(h) for h in bandwidths], axis=-1)
    return {where: np.array(values) / reference for where, values in found.items()}


def summary(square: np.ndarray, grid: np.ndarray) -> dict:
    return {
        "suprema": square.size,
        "mean": float(square.mean()),
        "worst_mean_of_a_copula": float(square.mean(axis=(1, 2)).min()),
        "worst_mean_of_a_bandwidth": float(square.mean(axis=(0, 1)).min()),
        "share_above_0.97": float((square >= 0.97).mean()),
        "least": float(square.min()),
        "grid_mean": float(grid.mean()),
        "grid_mean_at_smallest_h": float(grid[..., 0].mean()),
    }


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=DESIGN, default=list(DESIGN))
    options = parser.parse_args()
    design = {"local_linear_shrunk": ((500,), ("frank",), 2)} if options.quick else DESIGN
    cases: list = [(name, n, *rest) for name, (sizes, *rest) in design.items() for n in sizes]
    masses, rows = functools.cache(lambda label: cell_masses(COPULAS[label])), []
    for index, (name, n, labels, replicates) in enumerate(cases):
        if name in options.methods:
            key = jax.random.fold_in(jax.random.key(options.seed), index)
            copulas = {label: COPULAS[label] for label in labels}
            found = shares(key, name, n, replicates, copulas, {x: masses(x) for x in labels})
            rows.append({"method": name, "n": n} | summary(**found))
    common.report(options, "square_accuracy", rows)


if __name__ == "__main__":
    main()
