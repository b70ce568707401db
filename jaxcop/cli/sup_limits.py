"""`jaxcop sup --limit` and `--sizes`: the supremum as n grows."""

import argparse
from typing import Any

import jax
import numpy as np

from jaxcop.cli import report
from jaxcop.cli.arguments import Unspoken
from jaxcop.copulas.base import Copula
from jaxcop.core.activity import doing
from jaxcop.limit.moments import limit_variance
from jaxcop.montecarlo.tidy import mean_and_error
from jaxcop.studies.specification.arguments import Settings, estimator_options, statistic_options
from jaxcop.supremum.limit import limit_supremum
from jaxcop.supremum.path import sup_path
from jaxcop.supremum.rates import lil_rate

_ONLY_FOR_ONE_SIZE = (
    "bandwidths",
    "bandwidths_v",
    "rule",
    "local",
    "sampler",
    "locate",
    "grid",
    "exact",
)
_TITLES = {"mean": "mean", "error": "+- error", "q95": "95% below"}
Outcome = tuple[dict[str, Any], list[str], dict[str, Any], report.Draw]


def statistics(values: np.ndarray) -> dict[str, float]:
    mean, error = mean_and_error(values)
    return {"mean": float(mean), "error": float(error), "q95": float(np.quantile(values, 0.95))}


def _cells(values: dict[str, float]) -> dict[str, str]:
    return {title: f"{values[name]:.4f}" for name, title in _TITLES.items()}


def _limit(key: jax.Array, copula: Copula, settings: Settings) -> Outcome:
    options = statistic_options(settings)
    draws = np.asarray(limit_supremum(key, copula, replicates=settings["replicates"], **options))
    summary = {name: settings[name] for name in ("region", "scale")} | {
        "overall": statistics(draws)
    }

    def draw(plot: Any, figure: Any) -> None:
        ax = figure.add_subplot(xlabel="supremum of the limit", ylabel="replicates")
        ax.hist(draws, bins=30, color=plot.style.SKY)

    lines = ["The supremum of the limit of sqrt(n) |estimate - centre|", ""]
    return summary, [*lines, *report.table([_cells(summary["overall"])])], {"suprema": draws}, draw


def _path(key: jax.Array, copula: Copula, settings: Settings) -> Outcome:
    sizes, options = settings["sizes"], estimator_options(settings["method"], settings)[0]
    paths = np.asarray(sup_path(key, copula, sizes, replicates=settings["replicates"], **options))
    rates, largest_sd = lil_rate(sizes), float(np.sqrt(np.max(np.asarray(limit_variance(copula)))))
    running = np.maximum.accumulate(rates * paths, axis=1).mean(axis=0)
    rows = [
        {"n": n, **statistics(scaled), "running_maximum": top}
        for n, scaled, top in zip(sizes, (rates * paths).T, running, strict=True)
    ]
    summary = {"method": settings["method"], "by_size": rows, "largest_limit_sd": largest_sd}

    def draw(plot: Any, figure: Any) -> None:
        references = {"largest standard deviation of the limit": largest_sd}
        plot.sup_against_n(sizes, list(paths.T), references=references, ax=figure.add_subplot())

    shown = [
        {
            "n": f"{row['n']:g}",
            **_cells(row),
            "mean running maximum": f"{row['running_maximum']:.4f}",
        }
        for row in rows
    ]
    lines = [
        f"R_n sup |estimate - centre| along one sample, for {settings['method']}",
        "",
        *report.table(shown),
        "",
        f"The limit process's largest standard deviation is {largest_sd:.4f}.",
    ]
    return (
        summary,
        lines,
        {"sizes": np.array(sizes, float), "deviations": paths, "rate": rates},
        draw,
    )


def run(options: argparse.Namespace, key: jax.Array, copula: Copula, settings: Settings) -> None:
    flag, foreign = (
        ("--limit", ("method", "kernel")) if options.limit else ("--sizes", ("region", "scale"))
    )
    values = {name: getattr(options, name) for name in (*_ONLY_FOR_ONE_SIZE, *foreign)}
    given = [name for name, value in values.items() if value and not isinstance(value, Unspoken)]
    given += ["target"] * (options.target != "cdf") + ["center"] * (options.center != "smoothed")
    if given:
        raise ValueError(f"{flag} cannot take --{given[0].replace('_', '-')}")
    with doing(f"compiling and running {options.replicates} replicates"):
        own, lines, arrays, draw = (_limit if options.limit else _path)(key, copula, settings)
    summary = {"copula": repr(copula), "tau": float(copula.tau())}
    summary |= {"replicates": options.replicates, "seed": options.seed} | own
    lines.insert(0, f"{copula!r}, tau = {summary['tau']:.4f}, {options.replicates} replicates")
    report.finish(options, summary, lines, report.results(options, summary, arrays, draw))
