"""Copula densities, on the unit square or with standard normal margins."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from jaxcop.copulas.base import Copula
from jaxcop.core import check
from jaxcop.core.points import Grid
from jaxcop.core.types import Numbers
from jaxcop.density.wide_tie_groups import wide_tie_groups
from jaxcop.plot import style
from jaxcop.plot.style import Names
from jaxcop.samples.boundary.weights import check_weights, weights_of
from jaxcop.samples.sample import Sample

Density = Copula | Callable[[Grid], Numbers] | Numbers

_SIZE = 64
_NORMAL_REACH = 3.0
# More dots than this would only hide the contours, and so would larger ones, in square points.
_MOST_DOTS = 5000
_LARGEST_DOT = 300
_LEVELS = {
    "uniform": (0.1, 0.25, 0.5, 0.75, 1.25, 1.5, 2, 3, 5, 10),
    "normal": (0.002, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5),
}
_normal_cdf = np.vectorize(NormalDist().cdf)
_normal_quantile = np.vectorize(NormalDist().inv_cdf)


def _scores(u: Any) -> np.ndarray:
    return _normal_quantile(np.clip(np.asarray(u, dtype=float), 1e-7, 1 - 1e-7))


def _sheet(density: Density, at: Grid | None, scale: str) -> tuple[np.ndarray, ...]:
    """Coordinates and heights, each (len(u), len(v))."""
    check.choice("scale", scale, _LEVELS)
    function = density.pdf if isinstance(density, Copula) else density
    if at is None:
        if not callable(function):
            raise ValueError("an array of densities needs `at`, the Grid it was computed on")
        axis = np.arange(1, _SIZE + 1) / (_SIZE + 1)
        if scale == "normal":
            axis = _normal_cdf(np.linspace(-_NORMAL_REACH, _NORMAL_REACH, _SIZE))
        at = Grid(axis, axis)
    values = np.asarray(function(at) if callable(function) else function, dtype=float)
    if values.shape != at.shape:
        raise ValueError(f"the density has shape {values.shape}, but the grid has {at.shape}")
    if scale == "uniform":
        return *np.meshgrid(np.asarray(at.u), np.asarray(at.v), indexing="ij"), values
    s, t = np.meshgrid(_scores(at.u), _scores(at.v), indexing="ij")
    return s, t, values * np.exp(-(s**2 + t**2) / 2) / (2 * np.pi)


def _draw_sample(ax: Axes, uv: np.ndarray, weights: np.ndarray | None, scale: str) -> None:
    place: Any = _scores if scale == "normal" else np.asarray
    dots, dot = np.unique(uv, axis=0, return_inverse=True)
    rows = np.bincount(dot, None if weights is None else weights / weights[weights > 0].mean())
    areas = rows * min(4.0, _LARGEST_DOT / rows.max())
    some = slice(None, None, len(dots) // _MOST_DOTS + 1)
    x, y = place(dots[some]).T
    ax.scatter(x, y, s=areas[some], color="0.7", lw=0)
    shades: Any = [ax.axvspan, ax.axhspan]
    spans = [
        span(*place(ends), facecolor=("tan", 0.2), edgecolor="tan", lw=0.8, zorder=0)
        for span, groups in zip(shades, wide_tie_groups(uv, weights), strict=True)
        for ends in groups
    ]
    if spans:
        label = "tied: the data give a group's mass, not the shape across it"
        ax.legend(spans[:1], [label], loc="lower center", fontsize="x-small")


def density_contours(
    density: Density,
    at: Grid | None = None,
    *,
    scale: str = "uniform",
    uv: Numbers | None = None,
    levels: Numbers | None = None,
    names: Names = None,
    ax: Axes | None = None,
    weights: Numbers | None = None,
) -> Axes:
    """Draw labelled contours of a copula density.

    Args:
        density: A copula, a function of a `Grid` such as `lambda at: jc.pdf(uv, at)`, or a
            (len(u), len(v)) array of values on `at`.
        at: The `Grid`. By default it has 64 x 64 points, evenly spaced on the chosen scale.
        scale: "uniform" shows c(u, v). "normal" shows c(Φ(s), Φ(t)) φ(s) φ(t), which stays
            bounded in the corners (Geenens, Charpentier and Paindaveine 2017).
        uv: (n, 2) pseudo-observations to show as dots. Equal rows make one larger dot, and a
            tie group that holds 10% of the rows or more is shaded.
        levels: The heights of the contours. The default is fixed, so that plots compare.
        names: Those of the two variables, for the axes.
        weights: The (n,) sampling weights of `uv`.

    Example:
        >>> from jaxcop import plot
        >>> plot.density_contours(jc.Frank(5.0), names=["income", "food"]).get_xlabel()
        'income (rank)'
    """
    x, y, z = _sheet(density, at, scale)
    ax = style.axes(ax)
    if uv is not None:
        weights = weights_of(uv, weights)
        weights = uv.weights if isinstance(uv, Sample) else weights
        _draw_sample(ax, np.asarray(uv), check_weights(weights, np.shape(uv)[0]), scale)
    levels = np.asarray(_LEVELS[scale] if levels is None else levels)
    colours = colormaps["viridis"](np.linspace(0, 0.75, len(levels)))
    ax.contour(x, y, z, levels, colors=colours, linewidths=1.2).clabel(fmt="%g", fontsize="x-small")
    reach = (0, 1) if scale == "uniform" else (-_NORMAL_REACH, _NORMAL_REACH)
    ax.set(xlim=reach, ylim=reach, aspect="equal")
    style.label_coordinates(ax, names, normal=scale == "normal")
    return ax


def density_surface(
    density: Density,
    at: Grid | None = None,
    *,
    scale: str = "uniform",
    ceiling: float | None = None,
    names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a copula density on 3D axes. The arguments are those of `density_contours`.

    `ceiling` cuts off a peak that would flatten the rest; the axis then says so.

    Example:
        >>> from jaxcop import plot
        >>> plot.density_surface(jc.Frank(5.0), ceiling=3).get_zlabel()
        'density, cut at 3'
    """
    x, y, z = _sheet(density, at, scale)
    label = "density"
    if ceiling is not None:
        check.positive("ceiling", ceiling)
        label += f", cut at {ceiling:g}" if (z > ceiling).any() else ""
        z = np.minimum(z, ceiling)
    space = style.axes(ax, three_d=True)
    space.plot_surface(x, y, z, cmap="viridis", rcount=_SIZE, ccount=_SIZE, lw=0, antialiased=False)
    style.label_coordinates(space, names, normal=scale == "normal")
    space.set(zlabel=label, zlim=(0, np.nanmax(z)))
    space.view_init(elev=25, azim=-60)
    space.set_box_aspect(None, zoom=0.88)
    return space
