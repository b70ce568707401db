"""Figures 3.1 to 3.3 of Geenens, Charpentier and Paindaveine (2017): estimates from one sample.

The copula is Gaussian with rho = 0.3. The three figures share a sample of 1000, although the
captions of the last two say 500.
"""

import jax
import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

import jaxcop as jc
from experiments import geenens_design as design
from experiments.common import parser, report, save_figure
from jaxcop import plot

FIGURES = {
    "3_1": ("reference", ("probit", "probit_amended")),
    "3_2": ("component_cv", ("log_linear", "log_quadratic")),
    "3_3": ("nearest_neighbors", ("log_linear", "log_quadratic")),
}
PRINTED_ALPHA = {"log_linear": 0.1871, "log_quadratic": 0.4976}


def main() -> None:
    options = parser(__doc__).parse_args()
    copula, at = jc.Gaussian(0.3), design.error_grid()
    uv = jc.pseudo_obs(copula.sample(jax.random.key(options.seed), 1000))
    truth, rows = np.asarray(copula.pdf(at)), []
    for number, (rule, methods) in FIGURES.items():
        panels = {"Gaussian copula, rho = 0.3": truth}
        for method in methods:
            bandwidth = jc.pdf_bandwidth(uv, method=method, rule=rule)
            estimate = panels[f"{method}, {rule}"] = np.asarray(
                jc.pdf(uv, at, bandwidth, method=method)
            )
            alpha = float(bandwidth.alpha) if isinstance(bandwidth, jc.NearestNeighbors) else ""
            rows.append(
                {
                    "figure": number.replace("_", "."),
                    "method": method,
                    "rule": rule,
                    "ise": float(design.squared_error(estimate, truth)),
                    "alpha": alpha,
                    "alpha_paper": PRINTED_ALPHA[method] if alpha else "",
                }
            )
        figure = Figure(figsize=(13, 4.4), layout=ConstrainedLayoutEngine(w_pad=0.3))
        spaces = figure.subplots(1, 3, subplot_kw={"projection": "3d"})
        top = max(density.max() for density in panels.values())
        for ax, (title, density) in zip(spaces, panels.items(), strict=True):
            plot.density_surface(density, at, ax=ax).set(title=title, zlim=(0, top))
        save_figure(options, f"geenens_figure_{number}", figure)
    report(options, "geenens_figures", rows)


if __name__ == "__main__":
    main()
