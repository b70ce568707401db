"""The estimators of the distribution function, for one sample."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Points, as_at
from jaxcop.core.types import Numbers
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import CdfBandwidth, CdfBandwidthLike
from jaxcop.distribution.bandwidth.rules import check_bandwidths, select_bandwidth
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import (
    DEFAULT_METHOD,
    CdfMethod,
    Method,
    SmoothedMargins,
    as_method,
    with_rules,
)
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.boundary.margins import as_raw_data
from jaxcop.samples.boundary.raw import rank_data
from jaxcop.samples.sample import Sample


@jax.jit
def estimate_each(smoother: CdfMethod, sample: Sample, at: At, h: CdfBandwidth) -> Array:
    """The estimator for a scalar `h`, or stacked for each element of a vector."""
    one = functools.partial(estimate, smoother, sample, at)
    return sample.unless_missing(lax.map(one, h) if forms.leading(h).ndim else one(h))


@jax.jit
def _with_uniform_variance(raw: Sample) -> Array:
    """A rule for h supposes uniform margins."""
    x = raw.values
    return x / jnp.sqrt(12 * raw.mean((x - raw.mean(x)[None]) ** 2))[None]


def sample_and_bandwidth(
    smoother: CdfMethod,
    data: Any,
    h: Any,
    weights: Any = None,
    *,
    spread: bool = True,
    many: bool = False,
    ranks: bool = False,
    pad: bool = True,
) -> tuple[Sample, CdfBandwidth]:
    """The sample that `smoother` works on, and `h` in its dtype: given, or chosen by a rule."""
    rule = forms.ByRule(h) if h is None or isinstance(h, str) else forms.rule_in(h)
    is_raw, by_rule = isinstance(smoother, SmoothedMargins), rule is not None
    needs_ranks = ranks or is_raw or (by_rule and smoother.has_bandwidth)
    given = (rank_data(data, weights=weights, many=many), None) if is_raw else (data, weights)
    pad = pad and smoother.takes_padding
    sample = checked_sample(*given, many=many, ranks=needs_ranks, pad=pad)
    sample = sample if spread and not is_raw else sample.as_points()
    forms.check_columns(h, sample.dim)
    if rule is not None:
        if rule.name is not None:
            with_rules(smoother).check_rule(rule.name)
        chosen = select_bandwidth(smoother, sample, rule.name)
        bandwidth = forms.with_choice(forms.as_form(h), chosen)
    else:
        bandwidth = check_bandwidths(smoother, "h", h)
    sample = sample.unranked() if sample.tied is False and not (ranks or is_raw) else sample
    if is_raw:
        x = as_raw_data(data)
        values = _with_uniform_variance(Sample(x, sample.weights)) if by_rule else x
        sample = dataclasses.replace(sample, values=values)
    return sample, forms.cast(bandwidth, sample.dtype)


def cdf(
    uv: Numbers,
    at: Points,
    h: CdfBandwidthLike = None,
    *,
    method: Method = DEFAULT_METHOD,
    kernel: str | None = None,
    weights: Numbers | None = None,
    ties: str = "spread",
) -> Array:
    r"""Estimate the copula's distribution function.

    $$\hat C(u, v) = \frac{1}{n} \sum_i w(u, U_i, h) \, w(v, V_i, h)$$

    With K the integral of the kernel and $b(u) = \sqrt{\min(u, 1 - u)}$, the weights are:

    - "empirical": 1 if $U ≤ u$, and otherwise 0.
    - "kernel": $K((u - U) / h)$.
    - "local_linear": the same with the local linear boundary kernel.
    - "mirror": the same with U reflected in 0 and in 1.
    - "local_linear_shrunk" and "mirror_shrunk": those two with $h \, b(u)$ for h.
    - "transformation": $K((Φ^{-1}(u) - Φ^{-1}(U)) / h)$.
    - "beta": $P(\mathrm{Beta}(R, n + 1 - R) ≤ u)$, for the rank $R = (n + 1) U$.
    - "checkerboard": $nu - R + 1$, clipped to [0, 1].
    - "smoothed_empirical": $K((F^{-1}(u) - X) / h)$, with F the kernel estimate of X's margin.

    They follow Omelka, Gijbels and Veraverbeke (2009), and Segers, Sibuya and Tsukahara (2017)
    for beta and checkerboard. The result is not clipped: `local_linear` can leave [0, 1].

    Args:
        uv: (n, d) pseudo-observations. "smoothed_empirical" also takes raw data.
        at: (m, d) points or, for two columns, a `Grid`. Each further column adds a factor w.
        h: the bandwidth, a vector of them, the name of a rule of `cdf_bandwidth`, or None for
            the method's default rule. A `PerAxis` differs by axis, and a `Local` by point.
        method: a name above, a `Smoother`, a weight function w(u, U, h) or an `Estimator`.
        kernel: "epanechnikov" (the default), "biweight", "uniform" or "gaussian".
        weights: (n,) sampling weights for the rows, the same as were given to `pseudo_obs`.
        ties: "spread" averages w over the ranks that a tied value stands for, so the empirical
            copula is a plain count wherever tie groups end. "average" is the published
            formula, which puts the whole group at its pseudo-observation, the average rank.

    Returns:
        (len(u), len(v)) for a grid and (m,) for points. A vector `h` adds a leading axis.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.cdf(uv, jc.grid(11)).shape
        (11, 11)
    """
    check.choice("ties", ties, ("spread", "average"))
    smoother = as_method(method, kernel)
    sample, bandwidth = sample_and_bandwidth(
        smoother, uv, h, weights, spread=ties == "spread", many=True
    )
    return estimate_each(
        smoother, sample, as_at(by_name(at, uv), sample.dtype, sample.dim), bandwidth
    )
