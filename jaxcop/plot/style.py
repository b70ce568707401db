"""Colours, line styles, axes and labels that all plots share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from jaxcop.core.labels import printable

# The palette of Okabe and Ito (2008), which colour-blind readers can tell apart.
BLUE, VERMILION, SKY = "#0072B2", "#D55E00", "#56B4E9"
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", SKY)
GREY = "#666666"
_LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "os^Dv"

Names = Sequence[str] | None


def series(index: int) -> dict[str, Any]:
    """The colour and line style of the index-th series on a plot."""
    line = _LINE_STYLES[index % len(_LINE_STYLES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": line}


def literal(text: Any) -> str:
    """`text` in a form that matplotlib neither reads as mathtext nor leaves out of a legend."""
    escaped = "\n".join(map(printable, str(text).split("\n"))).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def axes(ax: Axes | None, three_d: bool = False) -> Any:
    if ax is None:
        from matplotlib import pyplot  # chooses a backend, which given axes do not need

        figure = pyplot.figure(layout="constrained")
        return figure.add_subplot(projection="3d" if three_d else None)
    if three_d and ax.name != "3d":
        raise ValueError('a surface needs 3D axes: figure.add_subplot(projection="3d")')
    return ax


def label_coordinates(ax: Axes, names: Names, normal: bool = False) -> None:
    symbols = (r"$\Phi^{-1}(u)$", r"$\Phi^{-1}(v)$") if normal else ("u", "v")
    if names is not None:
        # Users' text stays out of labels that hold mathtext.
        meaning = "normal score" if normal else "rank"
        symbols = (f"{literal(names[0])} ({meaning})", f"{literal(names[1])} ({meaning})")
    ax.set(xlabel=symbols[0], ylabel=symbols[1])


def log_x(ax: Axes, least: float, greatest: float) -> None:
    ax.set_xscale("log")
    if greatest < 200 * least:  # Over a decade or two, the default labels run into each other.
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if greatest > 4 * least else "all"))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", **options)
