"""Section 6 of Geenens, Charpentier and Paindaveine (2017): the Loss-ALAE insurance claims.

The data (Frees and Valdez 1998) are not part of jaxcop. In R:
data(loss, package = "copula"); write.table(loss, "loss.tsv", sep = "\\t", row.names = FALSE)
"""

import argparse
import csv
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

import jaxcop as jc
from experiments import geenens_design as design
from experiments.common import parser, report, save_figure
from jaxcop import plot

NAMES = ("loss", "alae")
PRINTED = {"log_linear": (0.24, 1.28), "log_quadratic": (0.51, 1.01)}
PRINTED_GUMBEL = 1.453
COMPETITORS = (
    ("mirror", None),
    ("beta", 0.05),
    ("beta", 0.02),
    ("bernstein", 15),
    ("bernstein", 40),
    ("spline", 25),
    ("spline", 2),
)


def uncensored(path: Path) -> np.ndarray:
    """The claims that are not censored, from a file separated by tabs or commas."""
    try:
        lines = path.read_text(encoding="utf-8-sig").lower().splitlines()
        rows = csv.DictReader(lines, delimiter="\t" if "\t" in lines[0] else ",")
        return np.array(
            [[float(r[name]) for name in NAMES] for r in rows if not float(r["censored"])]
        )
    except OSError as error:
        raise SystemExit(f"cannot read {path}: {error.strerror}") from None
    except (IndexError, KeyError, TypeError, ValueError):
        raise SystemExit(f"{path} needs numeric columns named loss, alae and censored") from None


def figure_6_1(options: argparse.Namespace, uv: Array, panels: dict[str, Any]) -> None:
    figure, at = (
        Figure(figsize=(16, 8), layout=ConstrainedLayoutEngine(w_pad=0.3)),
        design.error_grid(),
    )
    for column, (title, density) in enumerate(panels.items(), start=1):
        space = figure.add_subplot(2, len(panels), column, projection="3d")
        plot.density_surface(density, at, ceiling=8, names=NAMES, ax=space)
        space.set(title=title, zlim=(0, 8))
        flat = figure.add_subplot(2, len(panels), len(panels) + column)
        plot.density_contours(density, at, uv=uv, names=NAMES, ax=flat)
    save_figure(options, "geenens_figure_6_1", figure)


def figure_6_2(options: argparse.Namespace, panels: dict[str, Any]) -> None:
    figure, at = (
        Figure(figsize=(16, 8), layout=ConstrainedLayoutEngine(w_pad=0.3)),
        design.error_grid(),
    )
    spaces = figure.subplots(2, 4, subplot_kw={"projection": "3d"})
    for ax, (title, density) in zip(spaces.flat, panels.items(), strict=True):
        plot.density_surface(density, at, ceiling=8, names=NAMES, ax=ax).set(
            title=title, zlim=(0, 8)
        )
    save_figure(options, "geenens_figure_6_2", figure)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("path", type=Path, nargs="?", help="the Loss-ALAE file")
    options = arguments.parse_args()
    if options.path is None:
        print("Skipped: the Loss-ALAE data are not part of jaxcop. Give their path; see --help.")
        return
    uv, at = jc.pseudo_obs(uncensored(options.path)), design.error_grid()
    gumbel = jc.Gumbel.from_tau(jc.kendall_tau(uv))
    rows = [{"quantity": "Gumbel theta", "ours": float(gumbel.theta), "paper": PRINTED_GUMBEL}]
    parametric = {f"Gumbel, theta = {float(gumbel.theta):.3f}": gumbel.pdf(at)}
    estimates = {}
    for method, (alpha, kappa) in PRINTED.items():
        chosen = jc.pdf_bandwidth(uv, method=method, rule="nearest_neighbors")
        assert isinstance(chosen, jc.NearestNeighbors)
        estimates[method] = jc.pdf(uv, at, chosen, method=method)
        rows.append({"quantity": f"{method} alpha", "ours": float(chosen.alpha), "paper": alpha})
        rows.append({"quantity": f"{method} kappa", "ours": float(chosen.kappa), "paper": kappa})
    report(options, "geenens_loss_alae", rows)
    figure_6_1(options, uv, parametric | estimates | {"fit_kernel": jc.fit_kernel(uv).pdf(at)})
    competitors = {
        f"{method} {bandwidth or ''}": jc.pdf(uv, at, bandwidth, method=method)
        for method, bandwidth in COMPETITORS
    }
    figure_6_2(options, parametric | competitors)


if __name__ == "__main__":
    main()
