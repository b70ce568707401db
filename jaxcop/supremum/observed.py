"""The supremum for one observed sample."""

from typing import Any, Literal, Unpack, overload

import jax
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.types import Numbers
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.smoothers import Method
from jaxcop.numerics.sorting import unsort
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.pairwise import pairing_of_ranks
from jaxcop.samples.sample import Sample
from jaxcop.supremum.centres import Centre, EmpiricalCopula, known_centre
from jaxcop.supremum.replicates import worst_of_sweep
from jaxcop.supremum.request import (
    SQUARE,
    AnyBandwidths,
    Options,
    RegionLike,
    SupremumRequest,
    Where,
)
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.scale import ScaleLike
from jaxcop.supremum.square.from_empirical import from_empirical
from jaxcop.supremum.sweeps.summaries import Draws
from jaxcop.supremum.sweeps.sweep import Sweep, path_for
from jaxcop.supremum.targets.base import Target, one_of, stack_of
from jaxcop.supremum.targets.names import as_target
from jaxcop.supremum.tiles.bandwidths import Searches
from jaxcop.supremum.tiles.given_points import Weighed


@jax.jit(static_argnames=["locate"])
def _swept(sweep: Sweep, sample: Sample, points: Weighed, locate: bool) -> Supremum:
    weights = None if sample.weights is None else unsort(sample.weights, sample.ranks[:, 0])[None]
    draws = Draws(pairing_of_ranks(sample.ranks)[None], weights)
    return jax.tree.map(sample.unless_missing, one_of(worst_of_sweep(sweep, draws, points, locate)))


@jax.jit
def _searched(searches: Searches, sample: Sample) -> Supremum:
    return one_of(searches(stack_of(sample))[0])


@jax.jit(static_argnames=["target", "rule"])
def _chosen(target: Target, sample: Sample, rule: str | None) -> Any:
    return stack_of(target.choose(target.prepared(sample), rule))


class _Options(Options, total=False):
    center: str
    exact: bool | None
    weights: Numbers | None


@overload
def observed_deviation(
    uv: Numbers,
    copula: Copula | None = ...,
    bandwidths: AnyBandwidths = ...,
    *,
    locate: Literal[False] = ...,
    **options: Unpack[_Options],
) -> Array: ...
@overload
def observed_deviation(
    uv: Numbers,
    copula: Copula | None = ...,
    bandwidths: AnyBandwidths = ...,
    *,
    locate: Literal[True],
    **options: Unpack[_Options],
) -> Supremum: ...
def observed_deviation(
    uv: Numbers,
    copula: Copula | None = None,
    bandwidths: AnyBandwidths = None,
    *,
    method: Method | None = None,
    at: Where = SQUARE,
    center: str = "smoothed",
    kernel: str | Profile | None = None,
    exact: bool | None = None,
    weights: Numbers | None = None,
    target: str = "cdf",
    region: RegionLike = None,
    scale: ScaleLike = None,
    locate: bool = False,
) -> Array | Supremum:
    """A row of `sup_deviation` for one observed sample: a value for each bandwidth.

    `uv` is (n, d) pseudo-observations, and the centre comes from `copula`, smoothed or not as
    `center` says. With no copula it is the sample's empirical copula, and the result shows how far
    smoothing moves the distribution function. Ties and `weights` are as in `cdf` and `pdf`, and
    the other arguments as in `sup_deviation`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.observed_deviation(uv, jc.Frank(5.0), [0.1, 0.2], at=jc.grid(11)).shape
        (2,)
    """
    check.choice("center", center, ("smoothed", "copula"))
    chosen = as_target(target, method, kernel)
    sample = checked_sample(uv, weights, many=True, pad=False)
    centre: Centre = EmpiricalCopula(sample)
    if copula is not None:
        check_copula(copula, many=True)
        if copula.dim != sample.dim:
            raise ValueError(
                f"uv has {sample.dim} columns, but the copula has {copula.dim} variables"
            )
        centre = known_centre(center, chosen, copula, len(sample))
    elif target != "cdf":
        raise ValueError(f"the empirical copula has no {target}; give the copula to compare with")
    shape, at = (len(sample), sample.dim), by_name(at, uv)
    request = SupremumRequest.of(chosen, copula, shape, bandwidths, at, region, scale, sample.dtype)
    if rule := forms.rule_in(h := request.bandwidths):
        h = forms.with_choice(h, _chosen(chosen, sample, rule.name))

    if request.at is not None and request.can_be_swept:
        path = path_for(chosen.method, len(sample), request.at, h, exact, shared=False)
        sweep = Sweep.of(chosen.method, request.at, h, sample, path)
        found = _swept(sweep, sample, request.weighed(centre(request.at, h)), bool(locate))
    elif request.at is None and copula is None:
        found = from_empirical(chosen.method, sample, h, request.region, request.scale)
    else:
        search = request.search(copula, centre, False, exact)
        found = _searched(Searches.of(search, h, sample), sample)
    return found if locate else found.value
