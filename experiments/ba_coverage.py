"""Bâ, Seck and Lô on the transformation estimator, table 1: how often two bands cover."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common


def covers(n: int, copula: jc.Copula, key: Array) -> dict[str, Array]:
    uv = jc.pseudo_obs(copula.sample(key, n))
    lil = jc.lil_band(
        uv, constant=0.5, h=1 / math.log(len(uv)), method="transformation", clip=False
    )
    # Clipping changes nothing inside the square. On its edges the normal band has no width, and
    # unclipped it would miss there every time.
    normal = jc.normal_band(uv, level=0.99, h=lil.h, method="transformation")
    inside = normal.excess(copula) == 0
    return {
        "lil": lil.contains(copula),
        "normal": inside.all(),
        "normal_11x11": inside[::10, ::10].all(),
        "normal_pointwise": jnp.mean(inside[1:-1, 1:-1]),
    }


def main() -> None:
    options = common.parser(__doc__).parse_args()
    printed = {
        (row["band"], int(row["n"]), int(row["frank_theta"])): float(row["coverage"])
        for row in common.published("ba_band_coverage")
    }
    functions = {n: partial(covers, n) for n in ((50,) if options.quick else (50, 100, 500))}
    cases = [
        ({"n": n, "theta": theta}, Partial(function, jc.Frank(theta)))
        for n, function in functions.items()
        for theta in (-2, 1, 10)
    ]
    folder, key = common.study_folder(options, "ba_coverage"), jax.random.key(options.seed)
    rows = [
        labels
        | {
            f"{band}_printed": printed[band, labels["n"], labels["theta"]]
            for band in ("lil", "normal")
        }
        | {name: float(values.mean()) for name, values in arrays.items()}
        for labels, arrays in jc.run_study(key, cases, 100 if options.quick else 1000, folder)
    ]
    common.report(options, "ba_coverage", rows)


if __name__ == "__main__":
    main()
