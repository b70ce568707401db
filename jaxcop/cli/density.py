"""`jaxcop density`: estimate the density."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array

from jaxcop.cli import report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.outputs import SAVED_COPULA
from jaxcop.cli.source import as_source
from jaxcop.core.activity import doing
from jaxcop.core.points import Grid, midpoints
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.wide_tie_groups import WIDE_SHARE, wide_tie_groups
from jaxcop.montecarlo.limits import check_size
from jaxcop.stacking.copula import StackedCopula
from jaxcop.studies.density_estimators import DENSITY_ESTIMATORS

_SHOWN = (0.05, 0.25, 0.5, 0.75, 0.95)
# A corner's peak is cut where it would flatten the rest of the surface.
_CEILING_QUANTILE = 0.998


def _describe(bandwidth: Any) -> str:
    if isinstance(bandwidth, Array):
        return str(np.asarray(bandwidth, dtype=float).round(4).tolist())
    return "none" if bandwidth is None else repr(bandwidth)


def _about(fit: KernelCopula | StackedCopula) -> tuple[dict[str, Any], list[str]]:
    """What the summary and the report say of a fitted copula."""
    likelihood, dof = float(fit.log_likelihood), float(fit.effective_dof)
    found = {"log_likelihood": likelihood, "effective_dof": dof}
    if isinstance(fit, StackedCopula):
        details = {"parts": fit.summary(), "corner_dependence": np.asarray(fit.corner_dependence())}
        return found | details, ["", *str(fit).splitlines()]
    tau = float(fit.tau())
    text = f"Log-likelihood {likelihood:.2f}, with {dof:.1f} effective degrees of freedom"
    return found | {"fitted_tau": tau}, [f"{text}; the fit's tau is {tau:.4f}"]


def _is_inside(groups: np.ndarray) -> np.ndarray:
    return np.array([((groups[:, 0] < u) & (u < groups[:, 1])).any() for u in _SHOWN])


def _note_on_ties(names: Sequence[str], groups: list[np.ndarray]) -> list[str]:
    if not any(map(len, groups)):
        return []
    return [
        "",
        f"* Inside a tie group that holds {WIDE_SHARE:.0%} of the sample or more:",
        *(
            f"    {name}: {axis} in {', '.join(f'({a:.3f}, {b:.3f})' for a, b in ends)}"
            for name, axis, ends in zip(names, "uv", groups, strict=True)
            if len(ends)
        ),
        "  The data give a group's mass but not the shape across it. There the density, and so",
        "  a part of any fitted tau, comes from a Gaussian copula adjusted to the cells nearby.",
    ]


@doing("estimating the density")
def run(options: argparse.Namespace, columns: Columns) -> None:
    source = as_source(options, columns)
    check_size(source.n, options.grid)
    given = options.rule or options.bandwidth
    density, bandwidth, fit = DENSITY_ESTIMATORS[options.method](source.sample, given)
    shown = np.asarray(density(Grid(_SHOWN, _SHOWN)))
    summary = source.summary() | {"method": options.method, "bandwidth": _describe(bandwidth)}
    lines = [*source.lines(), f"Estimator: {options.method}; bandwidth: {summary['bandwidth']}"]
    if fit is not None:
        found, text = _about(fit)
        summary, lines = summary | found, lines + text
    uv, weights = source.sample.values, source.sample.weights
    groups = wide_tie_groups(uv, weights)
    hidden = np.logical_or.outer(*map(_is_inside, groups))
    marks = np.where(hidden, "*", " " if hidden.any() else "")
    summary |= {"u": _SHOWN, "v": _SHOWN, "density": shown, "inside_wide_block": hidden.tolist()}
    summary |= {"wide_blocks": [ends.tolist() for ends in groups]}
    rows = [
        {"c(u, v)": f"v = {v:.2f}"}
        | {f"u = {u:.2f}": f"{shown[i, j]:.3f}{marks[i, j]}" for i, u in enumerate(_SHOWN)}
        for j, v in reversed(list(enumerate(_SHOWN)))
    ]
    lines += ["", *report.table(rows), *_note_on_ties(source.table.names, groups)]
    if options.out is None:
        report.show(options, summary, lines)
        return

    at = midpoints(options.grid)
    values = np.asarray(density(at))

    def draw(plot: Any, figure: Any) -> None:
        figure.set_size_inches(11, 10)
        figure.suptitle(f"Copula density by {options.method}, n = {source.n}")
        peak = max(np.ceil(np.quantile(values, _CEILING_QUANTILE)), 2)
        for row, (scale, ceiling) in enumerate([("uniform", peak), ("normal", None)]):
            shared = {"scale": scale, "names": source.table.names}
            space = figure.add_subplot(2, 2, 2 * row + 1, projection="3d", title=f"{scale} scale")
            plot.density_surface(density, ceiling=ceiling, ax=space, **shared)
            flat = figure.add_subplot(2, 2, 2 * row + 2, title=f"{scale} scale")
            plot.density_contours(density, uv=uv, weights=weights, ax=flat, **shared)

    arrays = {"u": at.u, "v": at.v, "density": values, "uv": uv}
    arrays |= {} if weights is None else {"weights": weights}

    def write(folder: Path) -> None:
        report.results(options, summary, arrays, draw)(folder)
        if fit is not None:
            fit.save(folder / SAVED_COPULA)

    report.finish(options, summary, lines, write)
