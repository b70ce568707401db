"""Simulated suprema and null distributions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcop.core.types import Numbers
from jaxcop.inference.hypotheses.gof_result import GofResult
from jaxcop.montecarlo.results import Scaled
from jaxcop.plot import style
from jaxcop.supremum.rates import lil_rate


def _scaled(deviations: Any, rate: Any) -> np.ndarray:
    return np.asarray(deviations) * (1 if isinstance(deviations, Scaled) else rate)


def _spread(ax: Axes, x: Any, samples: Sequence[np.ndarray], label: str | None) -> None:
    """The mean of each sample as the next series, with its 5% to 95% range shaded."""
    index = len(ax.collections)
    look = style.series(index)
    low, high = np.transpose([np.quantile(sample, [0.05, 0.95]) for sample in samples])
    ax.fill_between(x, low, high, color=look["color"], alpha=0.15, lw=0)
    text = "mean, and 5% to 95% of replicates" if label is None else style.literal(label)
    marker = style.MARKERS[index % len(style.MARKERS)]
    ax.plot(x, [s.mean() for s in samples], label=text, marker=marker, markersize=3, **look)


def _finish(ax: Axes, references: Mapping[str, float] | None, **labels: str) -> Axes:
    for label, value in (references or {}).items():
        ax.update_datalim([(1, 1.05 * float(value))], updatex=False)  # room for the label
        ax.axhline(float(value), color=style.GREY, lw=0.8, linestyle=":")
        place: Any = {"xycoords": ("axes fraction", "data"), "va": "bottom", "fontsize": "small"}
        ax.annotate(style.literal(label), (0.01, float(value)), color=style.GREY, **place)
    ax.set(xscale="log", **labels)
    ax.update_datalim([(1, 0)], updatex=False)
    ax.autoscale_view()
    style.legend(ax)
    return ax


def sup_against_bandwidth(
    bandwidths: Numbers,
    deviations: Numbers,
    n: int,
    *,
    bias: Numbers | None = None,
    rate: Numbers | None = None,
    references: Mapping[str, float] | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw $R_n$ times the supremum at each bandwidth: its mean, and its 5% to 95% range.

    Args:
        bandwidths: A vector.
        deviations: What `sup_deviation` gave, (replicates, bandwidths), or one observed row.
            A specification's `by_bandwidth` is already scaled, and is drawn as it is.
        n: The sample size, for $R_n$, which is `lil_rate(n)`.
        bias: What `sup_bias` gave. It is scaled by $R_n$ too.
        rate: What `sup_rate` gave, in place of $R_n$, for a target other than "cdf".
        references: Heights to mark, by label.
        label: The series' name. Each call on the same axes takes a new colour.

    Example:
        >>> from jaxcop import plot
        >>> plot.sup_against_bandwidth([0.1, 0.2], [[0.05, 0.04], [0.06, 0.03]], 100).get_xlabel()
        'bandwidth h'
    """
    rates = np.asarray(lil_rate(n) if rate is None else rate)
    h, scaled = np.atleast_1d(bandwidths), np.atleast_2d(_scaled(deviations, rates))
    if scaled.shape[1:] != h.shape:
        raise ValueError(f"deviations must have shape (replicates, {len(h)}); got {scaled.shape}")
    ax = style.axes(ax)
    _spread(ax, h, list(scaled.T), "observed" if label is None and len(scaled) == 1 else label)
    if bias is not None:
        name = "bias" if label is None else f"{style.literal(label)}: bias"
        colour = ax.lines[-1].get_color()
        ax.plot(h, rates * np.asarray(bias), color=colour, linestyle=(0, (1, 1)), label=name)
    _finish(ax, references, xlabel="bandwidth h", ylabel=r"$R_n \times$ supremum over (u, v)")
    style.log_x(ax, h.min(), h.max())
    return ax


def sup_against_n(
    sizes: Sequence[float],
    deviations: Sequence[Numbers],
    *,
    references: Mapping[str, float] | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw $R_n$ times the supremum over points and bandwidths against the sample size.

    `deviations` holds what `sup_deviation` gave for each of `sizes`: (replicates, bandwidths), or
    (replicates,) with the bandwidths already reduced. The rest is as in `sup_against_bandwidth`.

    Example:
        >>> from jaxcop import plot
        >>> deviations = [np.full((5, 2), 0.05), np.full((5, 2), 0.02)]
        >>> plot.sup_against_n([100, 1000], deviations, references={"1/2": 0.5}).get_xlabel()
        'sample size n'
    """
    if len(sizes) != len(deviations):
        raise ValueError(f"there are {len(sizes)} sizes but {len(deviations)} sets of deviations")
    scaled = [
        _scaled(sup, lil_rate(n)).reshape(np.shape(sup)[0], -1).max(axis=1)
        for n, sup in zip(sizes, deviations, strict=True)
    ]
    ax = style.axes(ax)
    _spread(ax, sizes, scaled, label)
    ylabel = r"$R_n \times$ supremum over (u, v) and h"
    return _finish(ax, references, xlabel="sample size n", ylabel=ylabel)


def null_distribution(result: GofResult, *, ax: Axes | None = None) -> Axes:
    """Draw a test's simulated statistics as a histogram, with the observed one and its p-value.

    `result` is what `gof_test` or `independence_test` returns for one statistic: anything with a
    scalar `statistic` and `pvalue`, and a (replicates,) `null_distribution`.

    Example:
        >>> from types import SimpleNamespace
        >>> from jaxcop import plot
        >>> test = SimpleNamespace(statistic=8.5, pvalue=0.18, null_distribution=np.arange(10.0))
        >>> plot.null_distribution(test).get_xlabel()
        'statistic'
    """
    null = np.asarray(result.null_distribution)
    if null.ndim != 1:
        raise ValueError(f"draw one statistic at a time; the null distribution is {null.shape}")
    ax = style.axes(ax)
    finite = null[np.isfinite(null)]
    failed = f", {len(null) - len(finite)} not finite" if len(finite) < len(null) else ""
    ax.hist(finite, bins=30, color=style.SKY, label=f"null ({len(null)} replicates{failed})")
    observed = f"observed, p = {float(result.pvalue):.3g}"
    ax.axvline(float(result.statistic), label=observed, **style.series(1))
    ax.set(xlabel="statistic", ylabel="replicates")
    style.legend(ax)
    return ax
