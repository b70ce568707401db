"""Confidence bands, and the copulas that stay in them or leave."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcop.copulas.base import Copula
from jaxcop.core import check
from jaxcop.core.points import Grid
from jaxcop.inference.bands.band import Band
from jaxcop.plot import style
from jaxcop.plot.style import Names

Copulas = Copula | Iterable[Copula] | Mapping[str, Copula]


def _labelled(copulas: Copulas) -> list[tuple[str, Copula]]:
    if isinstance(copulas, Mapping):
        return [(style.literal(name), copula) for name, copula in copulas.items()]
    each = [copulas] if isinstance(copulas, Copula) else copulas
    return [(style.literal(repr(copula)), copula) for copula in each]


def _grid_axes(band: Band) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(band.at, Grid):
        raise ValueError("only a band on a Grid can be drawn; this one is at points")
    if band.lower.ndim != 2:
        raise ValueError(
            "only a band with one bandwidth can be drawn; pick it with dataclasses.replace(band, "
            "estimate=band.estimate[i], lower=band.lower[i], upper=band.upper[i])"
        )
    return np.asarray(band.at.u), np.asarray(band.at.v)


def _title(band: Band) -> str:
    if band.level is None:
        return "LIL band"
    kind = "pointwise intervals" if band.pointwise else "band"
    return f"{100 * float(band.level):.4g}% {kind}"


def _section(band: Band, u: float | None, v: float | None) -> tuple[Any, np.ndarray, str, str]:
    """The index of a line through the grid, positions along it, their name and the curve's."""
    us, vs = _grid_axes(band)
    if u is not None and v is not None:
        raise ValueError("give u or v for a slice, or neither for the diagonal")
    for name, value in (("u", u), ("v", v)):
        if value is not None:
            check.in_unit_interval(name, value)
    if v is not None:
        j = np.abs(vs - v).argmin()
        return (slice(None), j), us, "u", f"C(u, {vs[j]:.3g})"
    if u is not None:
        i = np.abs(us - u).argmin()
        return (i, slice(None)), vs, "v", f"C({us[i]:.3g}, v)"
    shared, rows, columns = np.intersect1d(us, vs, return_indices=True)
    if len(shared) < 2:
        raise ValueError("this band's grid has no diagonal; give u or v for a slice")
    return (rows, columns), shared, "u", "C(u, u)"


def band_slice(
    band: Band,
    copulas: Copulas = (),
    *,
    u: float | None = None,
    v: float | None = None,
    centered: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a band along the diagonal, or along the grid line nearest to a given `u` or `v`.

    `copulas` is one copula, a list, or a dict by label. Markers show where each leaves the band
    (Bâ, Seck and Lô 2015). `centered` subtracts the estimate, so a narrow band fills the picture.

    Example:
        >>> from jaxcop import plot
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> plot.band_slice(jc.lil_band(uv, at=jc.grid(11)), jc.Frank(5.0), v=0.5).get_ylabel()
        'C(u, 0.5)'
    """
    index, x, along, curve = _section(band, u, v)
    ax = style.axes(ax)
    estimate, lower, upper = (np.asarray(a)[index] for a in (band.estimate, band.lower, band.upper))
    origin = estimate if centered else 0
    ax.fill_between(x, lower - origin, upper - origin, color="0.86", lw=0, label=_title(band))
    ax.plot(x, estimate - origin, color="black", lw=1, label="estimate")
    for number, (label, copula) in enumerate(_labelled(copulas)):
        outside = (np.asarray(band.excess(copula))[index] != 0).tolist()
        look = style.series(number) | {"marker": style.MARKERS[number % len(style.MARKERS)]}
        values = np.asarray(copula.cdf(band.at))[index] - origin
        ax.plot(x, values, label=label, markersize=3.5, markevery=outside, **look)
    ax.set(xlabel=along, ylabel=f"{curve} \u2212 estimate" if centered else curve)
    if centered:  # the band fills the axes, so make room above it
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.2 * (top - bottom))
    style.legend(ax, ncols=3 if centered else 1, loc="upper center" if centered else "upper left")
    return ax


def band_exits(band: Band, copula: Copula, *, names: Names = None, ax: Axes | None = None) -> Axes:
    """Mark the grid points at which `copula` lies above the band, and those where it lies below.

    `names` are those of the two variables, for the axes.

    Example:
        >>> from jaxcop import plot
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> plot.band_exits(jc.lil_band(uv, at=jc.grid(11)), jc.Frank(-5.0)).get_xlabel()
        'u'
    """
    us, vs = _grid_axes(band)
    ax = style.axes(ax)
    excess = np.asarray(band.excess(copula))
    size = min(30, (220 / max(excess.shape)) ** 2)
    for side, outside, colour, marker in (
        ("above", excess > 0, style.VERMILION, "^"),
        ("below", excess < 0, style.BLUE, "v"),
    ):
        rows, columns = np.nonzero(outside)
        if len(rows):
            label = f"{side} the band"
            ax.scatter(us[rows], vs[columns], size, colour, marker=marker, lw=0, label=label)
    if not excess.any():
        ax.text(0.5, 0.5, "inside the band on the grid", ha="center", color=style.GREY)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title=style.literal(repr(copula)))
    style.label_coordinates(ax, names)
    style.legend(ax, markerscale=6 / size**0.5)
    return ax


def band_surface(
    band: Band, copula: Copula | None = None, *, names: Names = None, ax: Axes | None = None
) -> Axes:
    """Draw a band's limits on 3D axes, around `copula` or else the estimate.

    These are the figures of Bâ, Seck and Lô (2015).

    Example:
        >>> from jaxcop import plot
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> plot.band_surface(jc.lil_band(uv, at=jc.grid(11))).get_zlabel()
        'C(u, v)'
    """
    u, v = np.meshgrid(*_grid_axes(band), indexing="ij")
    space = style.axes(ax, three_d=True)
    space.computed_zorder = False  # the three sheets are stacked, so draw from the bottom up
    mesh = {"rcount": 11, "ccount": 11, "linewidth": 0.7}
    middle = band.estimate if copula is None else copula.cdf(band.at)
    label = "estimate" if copula is None else style.literal(repr(copula))
    lower, upper = np.asarray(band.lower), np.asarray(band.upper)
    space.plot_wireframe(u, v, lower, label="lower limit", **style.series(1), **mesh)
    space.plot_surface(u, v, np.asarray(middle), color="0.75", shade=False, alpha=0.7, label=label)
    space.plot_wireframe(u, v, upper, label="upper limit", **style.series(0), **mesh)
    style.label_coordinates(space, names)
    space.set(zlabel="C(u, v)", title=_title(band))
    space.view_init(elev=18, azim=-65)
    space.set_box_aspect(None, zoom=0.88)
    style.legend(space, loc="upper left")
    return space
