"""Bandwidths for the distribution function: reference rules and cross-validation."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import Numbers
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.cross_validation import (
    CRITERIA,
    at_most,
    cross_validated,
    cv_scores,
)
from jaxcop.distribution.bandwidth.forms import CdfBandwidth, Local, PerAxis
from jaxcop.distribution.bandwidth.risk import finite_sample_rule
from jaxcop.distribution.smoothers import (
    DEFAULT_METHOD,
    CdfMethod,
    LocalLinear,
    Method,
    Smoother,
    as_method,
    with_rules,
)
from jaxcop.numerics.maxima import max_over, min_over
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.pairwise import map_pairs
from jaxcop.samples.sample import Sample

# A spread estimate has a kink where a group ends, so smoothing it adds a bias of about h times the
# group's width over 4. This bound on √n h times that width keeps the bias well below the noise.
_MOST_SMOOTHING_OF_TIES = 0.25
# A tau that is too low by chance raises h just when the estimate already errs towards independence,
# so a little less than the optimum is best. experiments/bandwidth_constants.py derives it.
OPTIMUM_SHARE = 0.9


def _with_bandwidth(method: Method, kernel: str | None) -> CdfMethod:
    if not (smoother := as_method(method, kernel)).has_bandwidth:
        raise ValueError(f"method {smoother.name!r} has no bandwidth")
    return smoother


def cdf_cv_score(
    uv: Numbers,
    h: Numbers | PerAxis,
    *,
    method: Method = DEFAULT_METHOD,
    kernel: str | None = None,
    weights: Numbers | None = None,
    criterion: str = "leave_one_out",
) -> Array:
    r"""A criterion of cross-validation, differentiable in `h`.

    "leave_one_out" is the integral over the unit square of the mean of
    $(1_{U_i ≤ u, V_i ≤ v} - C_{-i}(u, v))^2$, where $C_{-i}$ leaves out row i (Bowman, Hall and
    Prvan 1998, in two dimensions), by a 64 x 64 midpoint rule. It takes the margins as known.

    "ranks", which `rule="cv"` minimises, is the mean over 32 x 32 midpoints of

    $$(C_h - C_n)^2 + \frac{2 \, \mathrm{cov}(J_h, J_0)}{n - 1}$$

    Here $J_h = w_u w_v - C_u w_u - C_v w_v$ is a row's influence after ranking, and $J_0$ is the
    same for the empirical copula $C_n$. More than 768 rows are binned first.

    `uv` is (n, 2), and the result has the shape of `h`. Ties and `weights` are treated as in `cdf`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(jc.cdf_cv_score(uv, 0.2) < jc.cdf_cv_score(uv, 0.01))
        True
    """
    smoother = _with_bandwidth(method, kernel)
    if not isinstance(smoother, Smoother) or isinstance(h, Local):
        raise ValueError("the criteria need a weight function for each axis: no Estimator or Local")
    sample = checked_sample(uv, weights, ranks=False, pad=smoother.takes_padding)
    check.choice("criterion", criterion, CRITERIA)
    bandwidths = forms.cast(check_bandwidths(smoother, "h", h), sample.dtype)
    return cv_scores(smoother, sample, bandwidths, criterion)


def _largest_for_ties(sample: Sample) -> Array:
    groups = sample.tie_groups()
    widest = max_over(jnp.where(groups.spread, groups.upper - groups.lower, 1e-9))
    return _MOST_SMOOTHING_OF_TIES / (widest * sample.effective_size**0.5)


def monotone_bandwidth(smoother: Smoother, tau: Array, n: Any, share: Any = OPTIMUM_SHARE) -> Array:
    """The best h for a Frank copula. One with the same tau and another shape seldom wants more."""
    if isinstance(smoother, LocalLinear):
        return jnp.minimum(share * smoother.optimum(tau, n), 0.99 * smoother.max_bandwidth)
    return finite_sample_rule(smoother, tau, n)


@jax.jit(static_argnames=["rule"])
def select_bandwidth(
    method: CdfMethod, sample: Sample, rule: str | None = None, tau: Array | None = None
) -> Array:
    """The bandwidth by `rule`, or by the smoother's default rule. Pass `tau` if it is known."""
    smoother = with_rules(method)
    if not smoother.has_bandwidth:
        return jnp.zeros((), sample.dtype)
    if sample.dim > 2:  # Each pair's copula is a margin of the estimate, and none may be blurred.
        return min_over(map_pairs(lambda pair: select_bandwidth(smoother, pair, rule), sample))

    def capped(h: Any) -> Array:
        h = jnp.asarray(h, sample.dtype)
        return h if sample.tied is False else jnp.minimum(h, _largest_for_ties(sample))

    rule = rule or smoother.rule
    if rule in ("cv", "leave_one_out"):
        return capped(cross_validated(smoother, sample, "ranks" if rule == "cv" else rule))
    tau, size = sample_tau(sample) if tau is None else tau, sample.effective_size
    if rule == "adaptive":
        return at_most(smoother, sample, capped(monotone_bandwidth(smoother, tau, size)))
    reference = smoother.reference if rule == "reference" else None
    return capped((reference or partial(finite_sample_rule, smoother))(tau, size))


def check_bandwidths(smoother: CdfMethod, name: str, h: Any) -> CdfBandwidth:
    """A user's bandwidth, or vector of them, as an array or in its own form."""
    if isinstance(h, str) or forms.rule_in(h):
        rule = repr(h) if isinstance(h, str) else "..."
        raise TypeError(f"{name} must be a number; for a rule, pass cdf_bandwidth(uv, rule={rule})")
    limit = smoother.max_bandwidth
    label = f"{name} times f(u, v)" if isinstance(h, Local) else name
    for given in jax.tree.leaves(h) if isinstance(h, PerAxis | Local) else [h]:
        if smoother.has_bandwidth:
            check.positive(name, given)
            widest = given * forms.largest_factor(h) if isinstance(h, Local) else given
            allowed = f"in (0, {limit:g}) for method {smoother.name}"
            check.values(label, widest, lambda h: h < limit, allowed)
    h = forms.as_form(h)
    if (array := forms.leading(h)).ndim > 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or a non-empty vector; got shape {array.shape}")
    return h


def cdf_bandwidth(
    uv: Numbers,
    *,
    method: Method = DEFAULT_METHOD,
    rule: str | None = None,
    kernel: str | None = None,
    weights: Numbers | None = None,
) -> Array:
    r"""A bandwidth for `cdf`, chosen from (n, d) pseudo-observations.

    `rule` is one of these, or None for the method's default. More than two columns get the least
    of their pairs' bandwidths.

    - "adaptive", the default of the built-in methods, suits any shape. It starts from the h that is
      best for a Frank copula with the sample's tau, and lowers it as far as cross-validation on
      ranks asks.
    - "reference" gives $h = (b_K V / (n σ_K^4 B))^{1/3}$, which minimises the asymptotic error
      under the Frank copula with the sample's tau. For "transformation" it is half the
      normal-reference bandwidth (Omelka, Gijbels and Veraverbeke 2009, section 3.2).
    - "finite_sample" minimises the mean integrated squared error under that Frank copula with no
      expansion in h, so it suits any weight function. Like "reference", it sees only tau, and
      smooths far too much if the dependence is not monotone.
    - "cv" minimises `cdf_cv_score` with `criterion="ranks"`.
    - "leave_one_out" minimises its other criterion, which oversmooths ranked data.

    With (n,) sampling `weights`, n is the effective size (Σw)² / Σw². Under ties h is at most
    $1 / (4 d \sqrt{n})$, where d is the share of the rows in the largest group, since smoothing
    across the end of a group biases the one place where the copula is identified.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.2 < jc.cdf_bandwidth(uv) < 0.5)
        True
    """
    smoother = _with_bandwidth(method, kernel)
    if rule is not None:
        with_rules(smoother).check_rule(rule)
    sample = checked_sample(uv, weights, many=True, pad=smoother.takes_padding)
    return select_bandwidth(smoother, sample, rule)
