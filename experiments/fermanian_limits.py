"""Fermanian, Radulović and Wegkamp (2002): their limit theorems, in simulation.

The paper has no tables. Three things are shown: the empirical, smoothed and bootstrap processes
approach the Gaussian limit (theorems 4, 6, 10 and 11); parametric margins change that limit
(theorem 12); and for a copula with a kink it is not Gaussian (theorem 5).
"""

import argparse
import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common

COPULA = jc.Frank(5.0)
AXIS = np.arange(1, 10) / 10
LOOKS = (("#0072B2", "-"), ("#D55E00", "--"), ("#009E73", "-."), ("#CC79A7", ":"))


def processes(n: int, key: Array) -> dict[str, Array]:
    """The supremum of each process, and the value at the centre with each kind of margin."""
    sample_key, bootstrap_key = jax.random.split(key)
    at, uniform = jc.Grid(AXIS, AXIS), COPULA.sample(sample_key, n)
    x, uv = ndtri(uniform), jc.pseudo_obs(uniform)
    truth, empirical = COPULA.cdf(at), jc.cdf(uv, at, method="empirical")
    resampled = jc.pseudo_obs(uv[jax.random.randint(bootstrap_key, (n,), 0, n)])
    errors = {
        "empirical": empirical - truth,
        "smoothed_empirical": jc.cdf(x, at, n**-0.4, method="smoothed_empirical") - truth,
        "kernel": jc.cdf(uv, at, n**-0.6, method="kernel") - truth,
        "bootstrap": jc.cdf(resampled, at, method="empirical") - empirical,
    }
    margins = {"ranks": uv, "fitted": jc.parametric_pseudo_obs(x, "normal"), "known": uniform}
    return {name: math.sqrt(n) * jnp.abs(error).max() for name, error in errors.items()} | {
        name: math.sqrt(n) * jc.cdf(sample, [0.5, 0.5], method="empirical")
        for name, sample in margins.items()
    }


def kink(n: int, key: Array) -> dict[str, Array]:
    """The process at (1/2, 1/2) for C = (min(u, v) + u v) / 2, and a draw of its limit."""
    sample_key, limit_key = jax.random.split(key)
    u, v, coin = jax.random.uniform(sample_key, (3, n))
    uv = jc.pseudo_obs(jnp.stack([u, jnp.where(coin < 0.5, u, v)], axis=-1))
    masses = jnp.array([3, 1, 1, 3]) / 8
    noise = jnp.sqrt(masses) * jax.random.normal(limit_key, (4,))
    bridge = noise - masses * noise.sum()
    along_u, along_v = bridge[0] + bridge[1], bridge[0] + bridge[2]
    return {
        "process": math.sqrt(n) * (jc.cdf(uv, [0.5, 0.5], method="empirical") - 3 / 8),
        # The minimum has no derivative on the diagonal, so it stays in the limit.
        "limit": bridge[0] - (along_u + along_v) / 4 - jnp.maximum(along_u, along_v) / 2,
    }


def skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def convergence(options: argparse.Namespace, study: jc.Study, left: Axes, right: Axes) -> None:
    at = jc.Grid(AXIS, AXIS)
    draws = jc.limit_process(jax.random.key(options.seed), COPULA, at, replicates=20_000)
    limit = float(np.quantile(np.abs(draws).max(axis=(1, 2)), 0.95))
    limit_sd = float(jc.limit_variance(COPULA, [0.5, 0.5])) ** 0.5
    names, margins = (
        ("empirical", "smoothed_empirical", "kernel", "bootstrap"),
        ("ranks", "fitted", "known"),
    )
    rows = [
        labels
        | {f"q95_{name}": float(np.quantile(arrays[name], 0.95)) for name in names}
        | {"q95_limit": limit}
        | {f"sd_{name}": float(arrays[name].std()) for name in margins}
        | {"sd_limit": limit_sd}
        for labels, arrays in study
    ]
    common.report(options, "fermanian_limits", rows)
    for ax, prefix, series, label in (
        (left, "q95", names, "95% quantile of the supremum"),
        (right, "sd", margins, "standard deviation at (1/2, 1/2), by margins"),
    ):
        for name, (colour, style) in zip(series, LOOKS, strict=False):
            values = [row[f"{prefix}_{name}"] for row in rows]
            ax.semilogx([row["n"] for row in rows], values, style, color=colour, label=name)
        ax.axhline(rows[0][f"{prefix}_limit"], color="black", lw=0.8, label="Gaussian limit")
        ax.set(xlabel="sample size n", ylabel=label)
        ax.legend()


def main() -> None:
    options = common.parser(__doc__).parse_args()
    sizes, replicates = ((50, 200), 300) if options.quick else ((50, 200, 1000, 4000), 2000)
    key, figure = jax.random.key(options.seed), Figure(figsize=(14, 4.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    cases = [({"n": n}, partial(processes, n)) for n in sizes]
    study = jc.run_study(key, cases, replicates, common.study_folder(options, "fermanian_limits"))
    convergence(options, study, left, middle)

    folder = common.study_folder(options, "fermanian_kink")
    draws = jc.run_study(key, partial(kink, sizes[-1]), 5 * replicates, folder).select()
    rows = [
        {"draws": name, "mean": float(x.mean()), "sd": float(x.std()), "skewness": skewness(x)}
        for name, x in draws.items()
    ]
    common.report(options, "fermanian_kink", rows)
    levels = (np.arange(len(draws["limit"])) + 0.5) / len(draws["limit"])
    for (name, values), (colour, style) in zip(draws.items(), LOOKS, strict=False):
        right.plot(ndtri(levels), np.sort(values), style, color=colour, label=name)
    gaussian = draws["limit"].std() * ndtri(levels)
    right.plot(ndtri(levels), gaussian, color="black", lw=0.8, label="centred Gaussian")
    right.set(xlabel="normal quantile", ylabel="quantile of the process at a kink")
    right.legend()
    common.save_figure(options, "fermanian_limits", figure)


if __name__ == "__main__":
    main()
