"""Any study's means, against whatever varies in it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcop.core import check
from jaxcop.core.types import as_float
from jaxcop.montecarlo.results import Study
from jaxcop.montecarlo.tidy import TABLE_COLUMNS
from jaxcop.plot import style
from jaxcop.resampling.conclusions import rejects

# In the order in which they are preferred.
_QUANTITIES = {
    "running_maximum": "running maximum of rate × supremum",
    "by_bandwidth": "rate × supremum over (u, v)",
    "supremum": "rate × supremum",
    "ise": "mean integrated squared error",
    "covered": "coverage",
    "rejected": "share of tests rejected",
}
_LOGARITHMIC = {"h": "bandwidth h", "n": "sample size n"}
_LEVEL = 0.05


def _as_frame(study: Study) -> Any:
    """With a built-in replicate's plain results as a specification would give them."""
    if {case.get("replicate") for case in study.manifest["cases"]} == {"power_replicate"}:
        pvalues = (as_float(own["value"]) for own in study.arrays)
        rejected = [{"rejected": np.asarray(rejects(each, _LEVEL))} for each in pvalues]
        study = Study(study.manifest, rejected)
    frame = study.to_frame()
    if "rate" in frame and not any("rate" in labels for labels in study.labels):
        is_unscaled = frame["quantity"].eq("value") & frame["rate"].notna()
        frame.loc[is_unscaled, ["mean", "error"]] *= frame.loc[is_unscaled, ["rate"]].to_numpy()
        frame.loc[is_unscaled, "quantity"] = "by_bandwidth"
        frame = frame.drop(columns="rate")
    return frame


def _varying(rows: Any, labels: list[str]) -> list[str]:
    """The columns that tell the rows apart. h does only if it varies within a case."""
    names = [name for name in rows if name == "index" or name not in (*TABLE_COLUMNS, "h_v")]
    names = [name for name in names if rows[name].nunique(dropna=False) > 1]
    others = [name for name in names if name != "h"]
    needs_h = "h" in labels or not others or rows.duplicated(others).any()
    return names if needs_h else others


def _name(names: list[str], values: tuple) -> str:
    def text(name: str, value: Any) -> str:
        return value if isinstance(value, str) else f"{name} = {value:g}"

    parts = (text(*each) for each in zip(names, values, strict=True) if each[1] == each[1])
    return style.literal(", ".join(parts))


def _draw(ax: Axes, rows: Any, x: str, label: str, index: int) -> None:
    look = style.series(index)
    for height in rows.loc[rows[x].isna(), "mean"]:  # such as a method with no bandwidth
        ax.axhline(height, label=label, **look)
    if len(rows := rows[rows[x].notna()]):
        is_numeric = rows[x].dtype.kind in "iuf"
        rows = rows.sort_values(x) if is_numeric else rows
        places = rows[x] if is_numeric else rows[x].map(style.literal)
        look |= {"marker": style.MARKERS[index % len(style.MARKERS)], "markersize": 3}
        look |= {} if is_numeric else {"linestyle": ""}
        ax.errorbar(places, rows["mean"], 2 * rows["error"], label=label, elinewidth=0.8, **look)


def study(
    study: Study, *, quantity: str | None = None, x: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a study's means, with bars of two Monte Carlo errors, and a series for each other label.

    A supremum is drawn times its rate, once, whether or not the study holds it so. The p-values of
    a `power_replicate` are drawn as the share that are at most 0.05.

    Args:
        study: what `run_study`, `run_specification` or `load_study` gave.
        quantity: one of those in `study.to_frame()`. The default is the experiment's main result.
        x: a column of that frame. The default is the first that varies of h, n and the labels.

    Example:
        >>> from jaxcop import plot
        >>> study = jc.run_specification({
        ...     "experiment": "mise", "copulas": {"family": "frank", "tau": [0.25, 0.5]},
        ...     "sizes": 100, "bandwidths": 0.2, "grid": 11, "replicates": 20,
        ... })
        >>> plot.study(study).get_xlabel()
        'tau'
    """
    frame, labels = _as_frame(study), [name for labels in study.labels for name in labels]
    if frame.empty:
        raise ValueError("the study has no replicates yet")
    present = list(frame["quantity"].unique())
    quantity = quantity or next(name for name in [*_QUANTITIES, *present] if name in present)
    if quantity == "value" and quantity not in present:  # It has been scaled, or made a rejection.
        quantity = present[0]
    check.known("quantity", quantity, present)
    rows = frame[frame["quantity"] == quantity]
    names = _varying(rows, labels)
    if x is None:
        numeric = [name for name in names if rows[name].dtype.kind in "iuf"]
        x = next(
            iter([name for name in _LOGARITHMIC if name in numeric] + numeric + names), "quantity"
        )
    check.known("column", x, list(rows))
    ax, others = style.axes(ax), [name for name in names if name != x]
    groups = rows.groupby(others, dropna=False, sort=False) if others else [((), rows)]
    for index, (values, own) in enumerate(groups):
        _draw(ax, own, x, _name(others, values), index)
    ax.set(xlabel=style.literal(_LOGARITHMIC.get(x, x)))
    ax.set(ylabel=style.literal(_QUANTITIES.get(quantity, f"mean of {quantity}")))
    if x in _LOGARITHMIC and rows[x].dtype.kind in "iuf" and rows[x].min() > 0:
        style.log_x(ax, rows[x].min(), rows[x].max())
    if quantity == "ise":
        ax.set_yscale("log")
    style.legend(ax)
    return ax
