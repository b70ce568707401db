"""Estimates of the dependence between extremes: Pickands' function and the tail coefficients."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.numerics.batches import map_rows
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample


@jax.jit(static_argnames=["method", "corrected"])
def _pickands(sample: Sample, t: Array, method: str, corrected: bool) -> Array:
    x, y = -jnp.log(off_edges(sample).values).T[..., None]

    def mean_at(t: Array) -> Array:
        # 1 / ξ, which unlike ξ has a gradient at both ends.
        rates = jnp.maximum((1 - t[None]) / x, t[None] / y)
        return sample.mean(jnp.log(rates) if method == "cfg" else 1 / rates)

    means = map_rows(mean_at, jnp.pad(t.ravel(), (1, 0)), len(sample))
    if method == "cfg":
        values = jnp.exp(means[1:] - (means[0] if corrected else np.euler_gamma))
    else:
        values = 1 / (means[1:] + (1 - means[0] if corrected else 0))
    return sample.unless_missing(values.reshape(t.shape))


def pickands(
    uv: Numbers,
    t: Numbers,
    *,
    method: str = "cfg",
    corrected: bool = True,
    weights: Numbers | None = None,
) -> Array:
    r"""Pickands' function A(t) of an extreme-value copula, estimated at `t` in [0, 1].

    With $ξ_i = \min(-\log U_i / (1 - t), -\log V_i / t)$, "cfg" is
    $\exp(-γ - \frac{1}{n} \sum \log ξ_i)$ (Capéraà, Fougères and Genest 1997), and "pickands" is
    $n / \sum ξ_i$ (Pickands 1981). `corrected` makes A(0) = 1, and without ties A(1) = 1 too
    (Genest and Segers 2009). The result has the shape of `t`. It need not be convex, nor within
    max(t, 1 - t) and 1.

    Tied rows count at their pseudo-observations, and `weights` are as in `cdf`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Gumbel(2.0).sample(jax.random.key(0), 500))
        >>> print(f"{jc.pickands(uv, 0.5):.1f} {jc.Gumbel(2.0).pickands(0.5):.1f}")
        0.7 0.7
    """
    check.choice("method", method, ("cfg", "pickands"))
    check.in_unit_interval("t", t)
    sample = checked_sample(uv, weights).as_points()
    return _pickands(sample, as_array(t, sample.dtype), method, bool(corrected))


@jax.jit(static_argnames=["method"])
def _tail_coefficients(sample: Sample, threshold: Array | None, method: str) -> tuple[Array, Array]:
    p = jnp.asarray(sample.effective_size**-0.5, sample.dtype) if threshold is None else threshold

    def in_corner(distances: Array) -> Array:
        u, v = distances.T[..., None]

        def mean_at(p: Array) -> Array:
            if method == "count":  # A row at the threshold counts, however the two were rounded.
                inside = jnp.maximum(u, v) <= p[None] + jnp.finfo(p.dtype).eps
                return sample.mean(inside.astype(p.dtype)) / p
            product = sample.mean(jnp.maximum(1 - u / p[None], 0) * jnp.maximum(1 - v / p[None], 0))
            return (product / p - p / 4) / (1 / 3 - p / 4)

        values = map_rows(mean_at, p.ravel(), len(sample)).reshape(p.shape)
        return sample.unless_missing(jnp.clip(values, 0, 1))

    return in_corner(sample.values), in_corner(1 - sample.values)


@check.if_concrete
def _warn_of_hidden_tails(sample: Sample, threshold: Scalar | None) -> None:
    values = np.asarray(sample)[: sample.n]
    weights = (
        np.ones(sample.n) if sample.weights is None else np.asarray(sample.weights)[: sample.n]
    )
    default = np.sqrt(np.sum(weights**2)) / weights.sum()
    least = default if threshold is None else np.min(np.asarray(threshold))
    for tail, ends in {"lower": values.min(axis=0), "upper": values.max(axis=0)}.items():
        tied = values == ends
        shares = np.where(tied.sum(axis=0) > 1, np.average(tied, axis=0, weights=weights), 0)
        if shares.max() > least:
            check.warn(
                f"{shares.max():.0%} of column {shares.argmax()} is tied at its {tail} end, more "
                f"than the threshold {least:.2g}, so the {tail} coefficient says nothing of the "
                "copula. Raise the threshold, or fit a family."
            )


def tail_coefficient(
    uv: Numbers,
    threshold: Numbers | None = None,
    *,
    method: str = "count",
    weights: Numbers | None = None,
) -> tuple[Array, Array]:
    """Estimates of the lower and the upper tail dependence, from the rows near those corners.

    "count" is $C_n(p, p) / p$ for p = `threshold` (Schmidt and Stadtmüller 2006), which tends to
    `Copula.tail_dependence`. "rho" is Spearman's rho within the square of side p (Schmid and
    Schmidt 2007), another measure with a higher limit. Both are cut to [0, 1], and have the shape
    of `threshold`, whose default is $n^{-1/2}$. They estimate the dependence at p, which can be
    far above its limit: for a Gaussian copula that is 0.

    Tied rows count at their pseudo-observations, and a group that fills a corner gets a warning.
    `weights` are as in `cdf`, and n is then the effective size.

    Example:
        >>> uv = jc.pseudo_obs(jc.Clayton(3.0).sample(jax.random.key(0), 2000))
        >>> lower, upper = jc.tail_coefficient(uv)
        >>> bool(lower > 0.6 and upper < 0.2)
        True
    """
    check.choice("method", method, ("rho", "count"))
    sample, p = checked_sample(uv, weights, ranks=False), None
    if threshold is not None:
        check.share("threshold", threshold)
        p = as_array(threshold, sample.dtype)
    if sample.tied:
        _warn_of_hidden_tails(sample, p)
    return _tail_coefficients(sample.unranked(), p, method)
