"""Estimate the copula density of two columns.

The default estimator, fit_kernel, gives a true copula. With --out it is saved too, for
jaxcop.KernelCopula.load, with a surface and contours on the uniform and the normal scale.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from jaxcop.cli import arguments, report
from jaxcop.cli.arguments import whole_number
from jaxcop.cli.source import load_source
from jaxcop.core.points import Grid
from jaxcop.density.bandwidth.rules import RULES
from jaxcop.density.estimate import pdf, resolve_bandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.fit import fit_kernel
from jaxcop.studies.error import DENSITY_METHODS, midpoints
from jaxcop.studies.specification.settings import check_size

_SHOWN = (0.05, 0.25, 0.5, 0.75, 0.95)
# A corner's peak is cut where it would flatten the rest of the surface.
_CEILING_QUANTILE = 0.998


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_file(parser)
    group = parser.add_argument_group("the estimator")
    group.add_argument(
        "--method",
        choices=DENSITY_METHODS,
        default="fit_kernel",
        metavar="NAME",
        help=f"{', '.join(DENSITY_METHODS)} (default: fit_kernel)",
    )
    rules = dict.fromkeys(rule for own in RULES.values() for rule in own)
    choice = group.add_mutually_exclusive_group()
    choice.add_argument(
        "--rule", choices=rules, metavar="NAME", help=f"for the bandwidth: {', '.join(rules)}"
    )
    choice.add_argument("--bandwidth", type=float, metavar="H", help="a fixed one instead")
    group.add_argument(
        "--grid", type=whole_number, default=64, metavar="G", help="cells a side (default: 64)"
    )
    arguments.add_seed_and_out(parser, "has no effect, as these estimators draw nothing")


def _estimate(
    options: argparse.Namespace, uv: Array
) -> tuple[Callable[[Grid], Array], Any, KernelCopula | None]:
    """The density as a function, its bandwidth and, from fit_kernel, the copula."""
    given = options.rule or options.bandwidth
    if options.method == "fit_kernel":
        fit = fit_kernel(uv, given)
        return fit.pdf, fit.bandwidth, fit
    bandwidth = resolve_bandwidth(uv, given, options.method, "gaussian")
    return functools.partial(pdf, uv, bandwidth=bandwidth, method=options.method), bandwidth, None


def _describe(bandwidth: Any) -> str:
    if isinstance(bandwidth, Array):
        return str(np.asarray(bandwidth, dtype=float).round(4).tolist())
    return "none" if bandwidth is None else repr(bandwidth)


def run(options: argparse.Namespace) -> None:
    source = load_source(options)
    check_size(source.n, options.grid)
    report.prepare_folder(options)
    density, bandwidth, fit = _estimate(options, source.uv)
    shown = np.asarray(density(Grid(_SHOWN, _SHOWN)))
    summary: dict[str, Any] = source.summary() | {
        "method": options.method,
        "bandwidth": _describe(bandwidth),
    }
    lines = [*source.lines(), f"Estimator: {options.method}; bandwidth: {summary['bandwidth']}"]
    if fit is not None:
        summary |= {
            "log_likelihood": float(fit.log_likelihood),
            "effective_dof": float(fit.effective_dof),
            "fitted_tau": float(fit.tau()),
        }
        lines.append(
            "Log-likelihood {log_likelihood:.2f}, with {effective_dof:.1f} effective degrees of "
            "freedom; the fit's tau is {fitted_tau:.4f}".format(**summary)
        )
    summary |= {"u": _SHOWN, "v": _SHOWN, "density": shown}
    rows = [
        {"c(u, v)": f"v = {v:.2f}"}
        | {f"u = {u:.2f}": f"{shown[i, j]:.3f}" for i, u in enumerate(_SHOWN)}
        for j, v in reversed(list(enumerate(_SHOWN)))
    ]
    report.show(options, summary, [*lines, "", *report.table(rows)])
    if options.out is None:
        return

    at = midpoints(options.grid)
    values = np.asarray(density(at))

    def draw(plot: Any, figure: Any) -> None:
        figure.set_size_inches(11, 10)
        figure.suptitle(f"Copula density by {options.method}, n = {source.n}")
        ceilings = {
            "uniform": max(np.ceil(np.quantile(values, _CEILING_QUANTILE)), 2),
            "normal": None,
        }
        for row, (scale, ceiling) in enumerate(ceilings.items()):
            shared = {"scale": scale, "names": source.dataset.names}
            space = figure.add_subplot(2, 2, 2 * row + 1, projection="3d", title=f"{scale} scale")
            plot.density_surface(density, ceiling=ceiling, ax=space, **shared)
            flat = figure.add_subplot(2, 2, 2 * row + 2, title=f"{scale} scale")
            plot.density_contours(density, uv=source.uv, ax=flat, **shared)

    report.save(options, summary, {"u": at.u, "v": at.v, "density": values, "uv": source.uv}, draw)
    if fit is not None:
        fit.save(options.out / "copula.json")
        report.warn(f"wrote {options.out / 'copula.json'}")
