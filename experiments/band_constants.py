"""Scan the band's allowances on the development shapes, one at a time.

Each row has the coverage of the 95% band, and its width on the families beside that with the
shipped values. A larger allowance always buys coverage with width, so the table shows the price.
The allowance for blocks is scanned on an autoregression with coefficient 0.6.
"""

import dataclasses
import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

import jaxcop as jc
from experiments import band_shapes, common, series
from experiments.tabulated import Tabulated
from jaxcop.inference.bands.bootstrap_limits import BandPlan, bootstrap_limits
from jaxcop.inference.bands.scale import Allowances, Style
from jaxcop.resampling.serial_length import block_length
from jaxcop.samples.boundary.raw import rank_data

# Few points, but some as near to the edges as those of the default grid.
_HALF = np.array([0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.22, 0.29, 0.36, 0.43])
AXIS = np.concatenate([_HALF, [0.5], 1 - _HALF[::-1]])
_WIDTHS = np.gradient(np.concatenate([[0], AXIS, [1]]))[1:-1]
SCANS: dict[bool, dict[str, tuple[float, ...]]] = {
    False: {
        "tau": (0.05, 0.6),
        "bias_noise": (0, 1.5),
        "empty_rows": (0.1, 0.4),
        "lost_rows": (0, 28),
        "bent_rows": (0, 112),
    },
    True: {"lost_blocks": (0, 1.5, 6)},
}


def changes(serial: bool) -> list[dict[str, float]]:
    """The shipped values come first."""
    return [{}] + [{name: x} for name, values in SCANS[serial].items() for x in values]


def try_allowances(n: int, serial: bool, copula: Tabulated, key: Array) -> Array:
    (sample_key, key), at = jax.random.split(key), jc.Grid(AXIS, AXIS)
    unrelated = series.autoregressive(0.6 * serial, sample_key, n)
    sample, truth = rank_data(series.join(copula, unrelated)).as_points(), copula.cdf(at)
    plan, h = BandPlan(jnp.asarray(0.95)), jc.cdf_bandwidth(sample)[None]
    if serial:
        plan = dataclasses.replace(
            plan, calibration="multiplier", block_length=block_length(sample, True)
        )

    def one(values: Array) -> Array:
        own = dataclasses.replace(plan, style=Style(allowances=Allowances(*values)))
        _, (lower,), (upper,), *_ = bootstrap_limits(key, jc.smoother(), sample, at, h, own, 99)
        covers = jnp.all((lower - 1e-6 <= truth) & (truth <= upper + 1e-6))
        return jnp.stack([covers, _WIDTHS @ (upper - lower) @ _WIDTHS])

    return lax.map(one, jnp.array([Allowances(**change) for change in changes(serial)]))


def main() -> None:
    options = common.parser(__doc__).parse_args()
    copulas = {name: Tabulated.of(shape) for name, shape in band_shapes.development().items()}
    designs = [(50, False)] if options.quick else [(15, False), (50, False), (200, False)]
    cases = []
    for n, serial in [*designs, (500, True)]:
        function = partial(try_allowances, n, serial)
        for name in list(copulas)[:: 4 if serial or options.quick else 1]:
            labels = {"n": n, "serial": serial, "copula": name}
            cases.append((labels, Partial(function, copulas[name])))
    folder, key = common.study_folder(options, "band_constants"), jax.random.key(options.seed + 1)
    study, rows = jc.run_study(key, cases, 10 if options.quick else 100, folder, chunk_size=1), []
    for (n, serial), group in itertools.groupby(study, lambda x: (x[0]["n"], x[0]["serial"])):
        means = {labels["copula"]: arrays["value"].mean(axis=0) for labels, arrays in group}
        coverage = np.sort([mean[:, 0] for mean in means.values()], axis=0)
        widths = np.mean([x[:, 1] for name, x in means.items() if name in band_shapes.MONOTONE], 0)
        for k, change in enumerate(changes(serial)):
            name = " ".join(map(str, *change.items())) if change else "shipped"
            rows.append(
                {"n": n, "serial": serial, "allowance": name}
                | {"mean_coverage": float(coverage[:, k].mean())}
                | {"lowest_quarter": float(coverage[: -(-len(means) // 4), k].mean())}
                | {"lowest": float(coverage[0, k]), "width_ratio": float(widths[k] / widths[0])}
            )
    common.report(options, "band_constants", rows)


if __name__ == "__main__":
    main()
