"""Where a density differs significantly from another, at each bandwidth."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from jaxcop.copulas.base import Copula
from jaxcop.copulas.independence import Independence
from jaxcop.core.points import Grid
from jaxcop.inference.bands.density import DensityBand
from jaxcop.plot import style
from jaxcop.plot.style import Names

_PANELS_IN_A_ROW, _PANEL_INCHES = 4, 3.0
# Light and dark as well as two hues, so that they differ in grey too.
_STATES = {
    "significantly below": style.SKY,
    "no significant difference": "0.95",
    "significantly above": style.VERMILION,
    "hidden by ties": "tan",
}


def _panels(count: int, ax: Axes | Sequence[Axes] | None) -> list[Axes]:
    if ax is not None:
        if len(given := list(np.ravel(np.asarray(ax, object)))) != count:
            raise ValueError(f"give one axes for each of the {count} bandwidths; got {len(given)}")
        return given
    from matplotlib import pyplot  # chooses a backend, which given axes do not need

    columns = min(count, _PANELS_IN_A_ROW)
    rows = -(-count // columns)
    size = max(columns, 1.8) * _PANEL_INCHES, rows * _PANEL_INCHES + 1
    figure = pyplot.figure(layout="constrained", figsize=size)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def density_significance(
    band: DensityBand,
    copula: Copula | None = None,
    *,
    names: Names = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Colour the places where the data's density is significantly above or below a copula's.

    There is one panel for each of the band's bandwidths, as in the SiZer maps of Chaudhuri and
    Marron (1999). If the data come from `copula`, the chance of any colour in any panel is at most
    1 - `level`.

    Args:
        band: the result of `pdf_band` on a `Grid`.
        copula: what to compare with, such as a fitted family. By default it is independence.
        names: those of the two variables, for the axes.
        ax: axes to draw on, one for each bandwidth.

    Returns:
        The axes of the panels.

    Example:
        >>> from jaxcop import plot
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> plot.density_significance(jc.pdf_band(jax.random.key(1), uv))[0].get_title()
        'h = 0.337'
    """
    if not isinstance(band, DensityBand):
        raise TypeError(f"band must be the result of pdf_band; got {band!r}")
    if not isinstance(band.at, Grid):
        raise ValueError("this picture needs a band on a Grid, and not at a list of points")
    copula, shape = Independence() if copula is None else copula, (-1, *band.at.shape)
    # Where the copula lies below the band, the data's density is above it.
    states = 1 - np.sign(np.asarray(band.excess(copula))).reshape(shape)
    states[np.isinf(band.upper).reshape(shape)] = 3
    u, v = np.asarray(band.at.u), np.asarray(band.at.v)
    panels, colours = _panels(len(states), ax), ListedColormap(list(_STATES.values()))
    for panel, table, h in zip(panels, states, np.ravel(band.h), strict=True):
        table = table[np.ix_(u.argsort(), v.argsort())].T
        panel.pcolormesh(np.sort(u), np.sort(v), table, cmap=colours, vmin=-0.5, vmax=3.5)
        panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title=f"h = {h:.3g}")
        style.label_coordinates(panel, names)
    shown = list(_STATES.items())[: 3 + (states == 3).any()]
    keys = [Patch(facecolor=colour, edgecolor=style.GREY, label=text) for text, colour in shown]
    title = style.literal(f"The density beside that of {copula!r}, at level {band.level:g}")
    options = {"handles": keys, "title": title, "fontsize": "small", "title_fontsize": "small"}
    if ax is None:
        panels[0].figure.legend(loc="outside lower center", ncols=2 * len(panels), **options)
    else:
        panels[-1].legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), **options)
    return panels
