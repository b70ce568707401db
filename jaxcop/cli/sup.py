"""`jaxcop sup`: simulate the supremum."""

import argparse
from typing import Any

import jax
import numpy as np

from jaxcop.cli import report, sup_limits
from jaxcop.cli.arguments import Unspoken
from jaxcop.cli.choices import CENTRES, DEFAULT_METHOD, DEFAULT_TAU
from jaxcop.cli.functions import load_functions
from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, make_copula
from jaxcop.core.activity import doing
from jaxcop.core.points import Grid, grid
from jaxcop.density.estimate import DEFAULT_DENSITY
from jaxcop.distribution.bandwidth import forms
from jaxcop.limit.moments import limit_variance
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.limits import check_size
from jaxcop.montecarlo.runner import simulate
from jaxcop.studies.specification.arguments import Settings, supremum_arguments
from jaxcop.studies.specification.experiments import EXPERIMENTS
from jaxcop.supremum.bias import sup_bias
from jaxcop.supremum.deviation import sup_deviation
from jaxcop.supremum.rates import bandwidth_range, lil_rate, sup_rate
from jaxcop.supremum.region import WHOLE
from jaxcop.supremum.request import SQUARE
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.square.zoom import GRID_SIZE

_SETTINGS = ("n", "replicates", "seed", "method", "center", "grid", "target")
_OPTIONAL = ("region", "scale", "sampler", "rule", "local")
_COLUMNS = {
    "h_v": "h of v",
    "rate": "rate",
    "mean": "mean",
    "error": "+- error",
    "q95": "95% below",
}
_COLUMNS |= {"bias": "R_n bias", "u": "median u", "v": "median v"}


def _copula(options: argparse.Namespace) -> Copula:
    tau = options.tau
    if tau is None and options.parameter is None:
        low, high = Family(options.family).tau_range
        tau = min(DEFAULT_TAU, high) if high > 0 else max(-DEFAULT_TAU, low)
    return make_copula(options.family, tau, options.parameter)


def _heading(summary: dict[str, Any]) -> str:
    size, region, is_cdf = summary["grid"], summary.get("region"), summary["target"] == "cdf"
    where = (
        "the square" if is_cdf and not region else "[{:g}, {:g}]^2".format(*region or (0.1, 0.9))
    )
    where = f"over {where}" if size is None else f"on a {size} x {size} grid of {where}"
    centre = CENTRES[summary["center"]]
    centre = centre if is_cdf else centre.replace("copula", f"copula's {summary['target']}")
    divisor = f" / {summary['scale']}" if "scale" in summary else ""
    statistic = f"sup |estimate - the {centre}|{divisor} {where}, for {summary['method']}"
    return f"R_n {statistic}; R_n = {summary['rate']:.3f}" if is_cdf else f"R_n {statistic}"


def _lines(summary: dict[str, Any]) -> list[str]:
    def row(h: Any, values: dict[str, float]) -> dict[str, Any]:
        shown = (name for name in _COLUMNS if name in summary["by_bandwidth"][0])
        return {"h": h} | {_COLUMNS[x]: f"{values[x]:.4f}" if x in values else "" for x in shown}

    rows = [row(f"{r['h']:.4g}" if r["h"] else "none", r) for r in summary["by_bandwidth"]]
    overall, largest_sd = summary["overall"], summary["largest_limit_sd"]
    lines = [
        f"{summary['copula']}, tau = {summary['tau']:.4f}, n = {summary['n']}, "
        f"{summary['replicates']} replicates",
        _heading(summary),
        "",
        *report.table([*rows, row("all", overall)]),
        "",
        f"Over all bandwidths: {overall['mean']:.4f} +- {overall['error']:.4f}, "
        f"and {overall['largest']:.4f} in the worst replicate.",
    ]
    if "rule" in summary:
        lines.append(
            f"Each sample chose its bandwidth by the rule {summary['rule']}; h is their mean."
        )
    if largest_sd is not None:
        lines.append(f"The limit process's largest standard deviation is {largest_sd:.4f}.")
    return lines


def _by_rule(key: jax.Array, copula: Copula, settings: Settings) -> dict[str, Any]:
    replicate = EXPERIMENTS["supremum"].replicate(
        copula, settings, settings["n"], settings["method"]
    )
    found = jax.device_get(simulate(key, replicate, settings["replicates"]))
    arrays = {"bandwidths": found["h"], "deviations": found["deviation"]}
    arrays["rate"] = found["by_bandwidth"] / found["deviation"]
    return arrays | ({"points": np.stack([found["u"], found["v"]], -1)} if "u" in found else {})


def _simulated(key: jax.Array, copula: Copula, settings: Settings) -> dict[str, Any]:
    """What sup.npz holds."""
    n = settings["n"]
    h, statistic, simulation = supremum_arguments(n, settings["method"], settings)
    with doing(f"compiling and running {settings['replicates']} replicates"):
        if settings["rule"] and h is not None:
            return _by_rule(key, copula, settings)
        found = sup_deviation(
            key, copula, n, h, replicates=settings["replicates"], **statistic, **simulation
        )
    with doing("finding the largest bias"):
        arrays = {"bias": sup_bias(copula, n, h, **statistic), "deviations": found}
    if isinstance(found, Supremum):
        arrays |= {"deviations": found.value, "points": found.point}
    listed = jax.tree.leaves(bandwidth_range(n, 1) if h is None else forms.as_form(h))
    arrays |= dict(zip(("bandwidths", "bandwidths_v"), listed, strict=False))
    for_rate = {name: statistic[name] for name in ("target", "method", "kernel", "scale")}
    arrays["rate"] = lil_rate(n) if settings["target"] == "cdf" else sup_rate(n, h, **for_rate)
    return jax.device_get(arrays) | {"smooths": h is not None}


def _by_bandwidth(arrays: dict[str, Any], smooths: bool, shows_rate: bool) -> list[dict[str, Any]]:
    scaled = arrays["rate"] * arrays["deviations"]

    def means(values: Any) -> np.ndarray:
        return np.broadcast_to(values, scaled.shape).mean(axis=0, dtype=float)

    columns = {"h": means(arrays["bandwidths"]) * smooths}
    columns |= {"h_v": arrays["bandwidths_v"]} if "bandwidths_v" in arrays else {}
    columns |= {"rate": means(arrays["rate"])} if shows_rate else {}
    columns |= {"bias": arrays["rate"] * arrays["bias"]} if "bias" in arrays else {}
    if "points" in arrays:
        columns |= dict(zip("uv", np.median(arrays["points"], axis=0).T, strict=True))
    return [
        {name: column[i] for name, column in columns.items()} | sup_limits.statistics(scaled[:, i])
        for i in range(scaled.shape[1])
    ]


def _largest_sd(copula: Copula, settings: Settings) -> float | None:
    if settings["target"] != "cdf" or settings["scale"] or settings["sampler"]:
        return None
    low, high = settings["region"] or WHOLE
    axis = low + (high - low) * np.asarray(grid(settings["grid"]).u)
    return float(np.sqrt(np.max(np.asarray(limit_variance(copula, Grid(axis, axis))))))


def _settings(options: argparse.Namespace, functions: dict[str, Any]) -> dict[str, Any]:
    """The flags, as a specification has them."""
    settings = vars(options) | {"functions": functions}
    if isinstance(options.method, Unspoken):
        settings["method"] = DEFAULT_DENSITY if options.target == "pdf" else DEFAULT_METHOD
    if options.bandwidths and not options.bandwidths_v:
        settings["bandwidths"] = sorted(options.bandwidths)
    return settings | ({"at": SQUARE, "grid": GRID_SIZE} if options.grid is None else {})


def run(options: argparse.Namespace) -> None:
    settings = _settings(options, load_functions(options.functions))
    key, copula, n = key_from_seed(options.seed), _copula(options), options.n
    if options.limit or options.sizes:
        return sup_limits.run(options, key, copula, settings)
    check_size(n, settings["grid"], len(options.bandwidths or ()) or options.bandwidth_count)
    rate, arrays = lil_rate(n), _simulated(key, copula, settings)
    smooths, is_cdf = arrays.pop("smooths", True), options.target == "cdf"

    summary: dict[str, Any] = {"copula": repr(copula), "tau": float(copula.tau())}
    summary |= {name: settings[name] for name in _SETTINGS} | {"grid": options.grid}
    summary |= {name: settings[name] for name in _OPTIONAL if settings[name]}
    summary |= {"rate": rate if is_cdf else None}
    rows = summary["by_bandwidth"] = _by_bandwidth(arrays, smooths, not is_cdf)
    scaled = (arrays["rate"] * arrays["deviations"]).max(axis=1)
    summary["overall"] = sup_limits.statistics(scaled) | {"largest": scaled.max()}
    summary["overall"] |= {"bias": max(row["bias"] for row in rows)} if "bias" in arrays else {}
    largest_sd = summary["largest_limit_sd"] = _largest_sd(copula, settings)

    def draw(plot: Any, figure: Any) -> None:
        figure.set_size_inches(7, 4.5)
        references = {"largest standard deviation of the limit": largest_sd} if largest_sd else None
        title = plot.style.literal(f"{copula!r}, n = {n}, {settings['method']}")
        given = {"bias": arrays.get("bias"), "rate": arrays["rate"], "references": references}
        h = np.atleast_2d(arrays["bandwidths"]).mean(axis=0)
        plot.sup_against_bandwidth(
            h, arrays["deviations"], n, ax=figure.add_subplot(title=title), **given
        )

    report.finish(options, summary, _lines(summary), report.results(options, summary, arrays, draw))
