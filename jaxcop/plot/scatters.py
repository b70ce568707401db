"""The pairs plot."""

import itertools
import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from jaxcop.core.labels import column_names, printable
from jaxcop.core.types import Numbers
from jaxcop.plot import style
from jaxcop.plot.style import Names
from jaxcop.samples.boundary.raw import rank_data
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.sample import Sample

_MOST_DOTS = 2000  # in a panel
_MOST_DOTS_IN_ALL = 200_000
_MARGIN = 0.04  # of a panel's side
_LETTER_WIDTH = 0.66  # of the font's size


def _positions(sample: Sample) -> np.ndarray:
    """Each row's place in each margin. Tied rows fill their interval in a random order."""
    rng, (n, d) = np.random.default_rng(0), sample.values.shape
    weights = np.ones(n) if sample.weights is None else np.asarray(sample.weights, float)
    positions = np.empty((n, d))
    for j, groups in enumerate(sample.rank_ranges()[0].T):
        order = np.lexsort((rng.random(n), np.asarray(groups)))
        positions[order, j] = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return positions


def _write(ax: Axes, text: str, centre: tuple[float, float], side: float, **font: str) -> None:
    """In the largest letters that fit a panel of `side` points."""
    lines = [x for line in text.split("\n") for x in textwrap.wrap(line, 14, max_lines=4)] or [""]
    width = _LETTER_WIDTH * max(*map(len, lines), 10)
    size = min(12, 0.9 * side / max(width, 1.3 * len(lines)))
    options: dict = {"ha": "center", "va": "center", "size": size, "in_layout": False, **font}
    ax.text(*centre, "\n".join(lines), parse_math=False, **options)


def pairs(
    uv: Numbers,
    *,
    names: Names = None,
    weights: Numbers | None = None,
    notes: Mapping[tuple[int, int], str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The ranks of each pair of columns below the diagonal, and Kendall's tau above it.

    `uv` is (n, d) pseudo-observations or raw data. A tied value is scattered over its interval of
    ranks, and a dot's area is its row's weight. Of a large sample, 2000 rows at most are drawn.
    `names` are by default those of a data frame or a `Table`. `notes` maps pairs (i, j), with
    i < j, to text that goes below their tau.

    Example:
        >>> from jaxcop import plot
        >>> ax = plot.pairs(jc.data.engel(), names=["income", "food"], notes={(0, 1): "Gumbel"})
    """
    sample = rank_data(uv, weights=weights, many=True)
    (n, d), notes = sample.values.shape, notes or {}
    names = column_names(uv) or [f"column {j}" for j in range(d)] if names is None else names
    places = list(itertools.combinations(range(d), 2))
    if len(names) != d:
        raise ValueError(f"names must have one for each of the {d} columns; got {len(names)}")
    if strays := [pair for pair in notes if pair not in places]:
        raise ValueError(f"notes takes pairs (i, j) with 0 <= i < j < {d}; got {strays[0]!r}")
    tau = np.broadcast_to(np.asarray(sample_tau(sample)), (d, d))
    is_new, ax = ax is None, style.axes(ax)
    if is_new:
        ax.figure.set_size_inches(2 * [picture_inches(d)])
    # All panels share one axes, as d² of them would take matplotlib minutes to lay out.
    ax.set(xlim=(0, d), ylim=(0, d), xticks=[], yticks=[], aspect="equal")
    side = min(ax.bbox.size) * 72 / ax.figure.dpi / d

    most = min(_MOST_DOTS, _MOST_DOTS_IN_ALL // len(places) + 1)
    shown = np.random.default_rng(0).permutation(n)[:most]
    inside = _MARGIN + (1 - 2 * _MARGIN) * _positions(sample)[shown]
    shares = np.ones(len(shown)) if sample.weights is None else np.asarray(sample.weights)[shown]
    areas = np.minimum(shares * min(0.2 * side**2 / len(shown), side / 8), side)
    x, y = np.hstack([[i + inside[:, i], d - 1 - j + inside[:, j]] for i, j in places])
    ax.scatter(x, y, np.tile(areas, len(places)), style.BLUE, alpha=0.6, lw=0, rasterized=True)

    shades = np.ma.masked_array(tau, np.tri(d, dtype=bool))[::-1]
    ax.pcolormesh(shades, cmap=colormaps["RdBu"], vmin=-1.8, vmax=1.8)  # pale enough for text
    for i, j in places:
        text = f"\u03c4 = {tau[i, j]:.2f}\n{notes.get((i, j), '')}"
        _write(ax, "\n".join(map(printable, text.split("\n"))), (j + 0.5, d - i - 0.5), side)
    for j, name in enumerate(names):
        _write(ax, printable(str(name)), (j + 0.5, d - j - 0.5), side, weight="bold")
    for draw in (ax.hlines, ax.vlines):
        draw(range(1, d), 0, d, color=style.GREY, lw=0.6)
    return ax


def picture_inches(d: int) -> float:
    """A side of the picture at which the text of d columns can be read."""
    return min(max(1.4 * d, 5), max(12, 0.75 * d), 36)
