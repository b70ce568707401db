"""`jaxcop sup`: simulate the supremum."""

import argparse
from typing import Any

import numpy as np

from jaxcop.cli import report
from jaxcop.cli.choices import CENTRES, DEFAULT_TAU
from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, make_copula
from jaxcop.core.activity import doing
from jaxcop.core.points import grid
from jaxcop.distribution.smoothers import as_method
from jaxcop.limit.moments import limit_variance
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.limits import check_size
from jaxcop.montecarlo.results import mean_and_error
from jaxcop.supremum.bias import sup_bias
from jaxcop.supremum.deviation import sup_deviation
from jaxcop.supremum.rates import bandwidth_range, lil_rate
from jaxcop.supremum.request import SQUARE
from jaxcop.supremum.square.zoom import GRID_SIZE

_SETTINGS = ("n", "replicates", "seed", "method", "center", "grid")


def _copula(options: argparse.Namespace) -> Copula:
    tau = options.tau
    if tau is None and options.parameter is None:
        low, high = Family(options.family).tau_range
        tau = min(DEFAULT_TAU, high) if high > 0 else max(-DEFAULT_TAU, low)
    return make_copula(options.family, tau, options.parameter)


def _statistics(scaled: np.ndarray) -> dict[str, float]:
    mean, error = mean_and_error(scaled)
    return {"mean": float(mean), "error": float(error), "q95": float(np.quantile(scaled, 0.95))}


def _lines(summary: dict[str, Any]) -> list[str]:
    def row(h: Any, values: dict[str, float]) -> dict[str, Any]:
        names = {"mean": "mean", "error": "+- error", "q95": "95% below", "bias": "R_n bias"}
        return {"h": h} | {title: f"{values[name]:.4f}" for name, title in names.items()}

    rows = [row(f"{r['h']:.4g}" if r["h"] else "none", r) for r in summary["by_bandwidth"]]
    overall, size = summary["overall"], summary["grid"]
    where = "over the square" if size is None else f"on a {size} x {size} grid"
    return [
        f"{summary['copula']}, tau = {summary['tau']:.4f}, n = {summary['n']}, "
        f"{summary['replicates']} replicates",
        f"R_n sup |estimate - the {CENTRES[summary['center']]}| {where}, "
        f"for {summary['method']}; R_n = {summary['rate']:.3f}",
        "",
        *report.table([*rows, row("all", overall)]),
        "",
        f"Over all bandwidths: {overall['mean']:.4f} +- {overall['error']:.4f}, "
        f"and {overall['largest']:.4f} in the worst replicate.",
        f"The limit process's largest standard deviation is {summary['largest_limit_sd']:.4f}.",
    ]


def run(options: argparse.Namespace) -> None:
    n, smooths = options.n, as_method(options.method, options.kernel).has_bandwidth
    count = len(options.bandwidths or ()) or (options.bandwidth_count if smooths else 1)
    size = GRID_SIZE if options.grid is None else options.grid
    check_size(n, size, count)
    key, copula, rate = key_from_seed(options.seed), _copula(options), lil_rate(n)
    h = np.sort(options.bandwidths or bandwidth_range(n, count))
    at = SQUARE if options.grid is None else grid(size)
    shared = {"method": options.method, "kernel": options.kernel, "at": at}

    simulation = {name: getattr(options, name) for name in ("replicates", "center", "exact")}
    with doing(f"compiling and running {options.replicates} replicates"):
        deviations = np.asarray(sup_deviation(key, copula, n, h, **simulation, **shared))
    with doing("finding the largest bias"):
        bias = np.asarray(sup_bias(copula, n, h, **shared))
    largest_sd = float(np.sqrt(np.max(np.asarray(limit_variance(copula, grid(size))))))
    scaled = rate * deviations
    summary: dict[str, Any] = {"copula": repr(copula), "tau": float(copula.tau())}
    summary |= {name: getattr(options, name) for name in _SETTINGS} | {"rate": rate}
    summary["by_bandwidth"] = [
        {"h": h[i] * smooths, **_statistics(scaled[:, i]), "bias": rate * bias[i]}
        for i in range(len(h))
    ]
    extremes = {"bias": rate * bias.max(), "largest": scaled.max()}
    summary |= {
        "overall": _statistics(scaled.max(axis=1)) | extremes,
        "largest_limit_sd": largest_sd,
    }
    lines = _lines(summary)

    def draw(plot: Any, figure: Any) -> None:
        figure.set_size_inches(7, 4.5)
        references = {"largest standard deviation of the limit": largest_sd}
        ax = figure.add_subplot(title=f"{copula!r}, n = {n}, {options.method}")
        plot.sup_against_bandwidth(h, deviations, n, bias=bias, references=references, ax=ax)

    arrays = {"bandwidths": h, "deviations": deviations, "bias": bias, "rate": rate}
    report.finish(options, summary, lines, report.results(options, summary, arrays, draw))
