"""Bandwidths for the distribution function: reference rules and cross-validation."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.types import Numbers, as_float
from jaxcop.distribution.bandwidth.risk import finite_sample_rule
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method, Smoother, as_smoother
from jaxcop.numerics.optimize import minimize
from jaxcop.numerics.products import matmul
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.sample import Sample

_CV_CELLS = 64
_CV_BLOCK = 4096


def _criterion(smoother: Smoother, uv: Array, h: Array) -> Array:
    """The criterion less its value for the empirical copula, which does not depend on h.

    With I_i the indicator and W_i the product of weights, the error of row i is
    I_i - (n C_h - W_i) / (n - 1). Written in D_i = W_i - I_i, the large constant drops out and
    float32 can resolve what is left.
    """
    n = len(uv)
    axis = (jnp.arange(_CV_CELLS, dtype=uv.dtype) + 0.5) / _CV_CELLS
    u, v = smoother.locate(axis, uv[:, 0], h), smoother.locate(axis, uv[:, 1], h)

    @jax.checkpoint
    def block_sums(rows: Array) -> tuple[Array, Array, Array]:
        w_u, w_v = smoother.table(u, rows[:, 0], h, n), smoother.table(v, rows[:, 1], h, n)
        i_u, i_v = ((rows[:, j, None] <= axis).astype(uv.dtype) for j in (0, 1))

        def inner(a_u: Array, a_v: Array, b_u: Array, b_v: Array) -> Array:
            return (a_u * b_u).mean(axis=1) * (a_v * b_v).mean(axis=1)

        both, plain = inner(w_u, w_v, i_u, i_v), inner(i_u, i_v, i_u, i_v)
        square = inner(w_u, w_v, w_u, w_v) - 2 * both + plain
        own = jnp.sum(2 * n * (both - plain) + square)
        return matmul(i_u.T, i_v), matmul((w_u - i_u).T, w_v) + matmul(i_u.T, w_v - i_v), own

    whole = n - n % _CV_BLOCK
    sums = block_sums(uv[whole:])
    if whole:
        blocks = lax.map(block_sums, uv[:whole].reshape(-1, _CV_BLOCK, 2))
        sums = jax.tree.map(lambda rest, block: rest + block.sum(axis=0), sums, blocks)
    empirical, change, own = (total / n for total in sums)
    shared = n * (n - 2.0) * jnp.mean(change**2) - 2 * n * jnp.mean(empirical * change)
    return (shared + own) / (n - 1.0) ** 2


@jax.jit
def _full_criterion(smoother: Smoother, uv: Array, h: Array) -> Array:
    axis = (jnp.arange(_CV_CELLS, dtype=uv.dtype) + 0.5) / _CV_CELLS
    n, (i_u, i_v) = len(uv), ((uv[:, j, None] <= axis).astype(uv.dtype) for j in (0, 1))
    empirical = matmul(i_u.T, i_v) / n
    constant = jnp.mean(empirical * (1 - empirical)) * (n / (n - 1)) ** 2
    return constant + lax.map(lambda h: _criterion(smoother, uv, h), h.ravel()).reshape(h.shape)


def _with_bandwidth(method: Method, kernel: str | None) -> Smoother:
    if not (smoother := as_smoother(method, kernel)).has_bandwidth:
        raise ValueError(f"method {smoother.name!r} has no bandwidth")
    return smoother


def cdf_cv_score(
    uv: Numbers, h: Numbers, *, method: Method = DEFAULT_METHOD, kernel: str | None = None
) -> Array:
    """The leave-one-out criterion, differentiable in `h`.

    CV(h) is the integral over the unit square of (1/n) sum (1{U_i <= u, V_i <= v} - C_-i(u, v))^2,
    where C_-i leaves out row i (Bowman, Hall and Prvan 1998, in two dimensions). The integral
    is a 64 x 64 midpoint rule. `uv` is (n, 2), and the result has the shape of `h`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(jc.cdf_cv_score(uv, 0.2) < jc.cdf_cv_score(uv, 0.01))
        True
    """
    smoother, uv = _with_bandwidth(method, kernel), as_sample(uv).values
    return _full_criterion(smoother, uv, check_bandwidths(smoother, "h", h).astype(uv.dtype))


def _cross_validated(smoother: Smoother, uv: Array) -> Array:
    def objective(log_h: Array) -> Array:
        return _criterion(smoother, uv, jnp.exp(log_h))

    uv = lax.stop_gradient(uv)
    lowest, highest = 0.5 / len(uv), min(0.99 * smoother.max_bandwidth, 2.0)
    # The criterion is flat at small h, where a gradient would say nothing, so scan first.
    starts = jnp.log(jnp.geomspace(min(lowest, highest / 10), highest, 10, dtype=uv.dtype))
    start = starts[jnp.nanargmin(lax.map(objective, starts))]
    best, _ = minimize(objective, start, lower=starts[0], upper=starts[-1], steps=20, step_size=0.1)
    return jnp.exp(best)


@jax.jit(static_argnames="rule")
def select_bandwidth(
    smoother: Smoother, sample: Sample, rule: str | None = None, tau: Array | None = None
) -> Array:
    """The bandwidth by `rule`, or by the smoother's default rule. Pass `tau` if it is known."""
    if not smoother.has_bandwidth:
        return jnp.zeros((), sample.dtype)
    rule = rule or smoother.rule
    if rule == "cv":
        return _cross_validated(smoother, sample.values)
    tau = sample_tau(sample) if tau is None else tau
    if rule == "reference" and smoother.reference is not None:
        return jnp.asarray(smoother.reference(tau, len(sample)), sample.dtype)
    return finite_sample_rule(smoother, tau, len(sample)).astype(sample.dtype)


def check_bandwidths(smoother: Smoother, name: str, h: Any) -> Array:
    """A user's bandwidth, or vector of them, as an array."""
    if smoother.has_bandwidth:
        check.positive(name, h)
        limit = smoother.max_bandwidth
        check.values(name, h, lambda h: h < limit, f"in (0, {limit:g}) for method {smoother.name}")
    array = as_float(h)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or a non-empty vector; got shape {array.shape}")
    return array


def cdf_bandwidth(
    uv: Numbers,
    *,
    method: Method = DEFAULT_METHOD,
    rule: str | None = None,
    kernel: str | None = None,
) -> Array:
    """A bandwidth for `cdf`, chosen from (n, 2) pseudo-observations.

    `rule="reference"` gives h = (b_K V / (n sigma_K^4 B))^(1/3), which minimises the asymptotic
    error under the Frank copula with the sample's tau; for "transformation" it is half the
    normal-reference bandwidth (Omelka, Gijbels and Veraverbeke 2009, section 3.2).
    `rule="finite_sample"` minimises the mean integrated squared error under that Frank copula
    with no expansion in h, so it suits any weight function.
    `rule="cv"` minimises `cdf_cv_score` with optax. It oversmooths ranked data.
    None takes the method's default.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.2 < jc.cdf_bandwidth(uv) < 0.5)
        True
    """
    smoother = _with_bandwidth(method, kernel)
    if rule is not None:
        smoother.check_rule(rule)
    return select_bandwidth(smoother, as_sample(uv).ranked(), rule)
