"""The keywords that all the suprema share, checked."""

from typing import Any, Final, Literal, NamedTuple, Self, TypedDict

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.core import check
from jaxcop.core.points import At, Points, as_at, as_rows, shape_at
from jaxcop.core.types import as_array
from jaxcop.density.bandwidth.forms import BandwidthLike
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.density.methods.spline import SplinePenalty
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import CdfBandwidthLike, Local, PerAxis
from jaxcop.distribution.smoothers import EMPIRICAL, Method, SmoothedMargins
from jaxcop.supremum.centres import Centre
from jaxcop.supremum.rates import default_bandwidths
from jaxcop.supremum.region import INNER, WHOLE, Region
from jaxcop.supremum.scale import Scale, ScaleLike
from jaxcop.supremum.square.zoom import GRID_SIZE
from jaxcop.supremum.targets.base import Target, one_of
from jaxcop.supremum.targets.density import Density
from jaxcop.supremum.targets.distribution import Distribution
from jaxcop.supremum.tiles.bandwidths import AnySearch
from jaxcop.supremum.tiles.given_points import PointSearch, Weighed, weights_at
from jaxcop.supremum.tiles.search import RegionSearch

SQUARE: Final = "square"
Where = Points | Literal["square"] | None
AnyBandwidths = CdfBandwidthLike | BandwidthLike | SplinePenalty
RegionLike = tuple[float, float] | None
_weights_at = jax.jit(weights_at)


class Options(TypedDict, total=False):
    """The keywords that all share but `locate`, which decides the type of their result."""

    method: Method | None
    at: Where
    kernel: str | Profile | None
    target: str
    region: RegionLike
    scale: ScaleLike


def checked_bandwidths(target: Target, given: Any, n: int, dtype: DTypeLike) -> Any:
    """A stack, or a form that holds a rule."""
    if given is None:
        return as_array(default_bandwidths(target, n), dtype)
    if isinstance(target, Density) and isinstance(given, PerAxis | Local):
        raise ValueError(
            f"{type(given).__name__} is not for a density, which takes a matrix or NearestNeighbors"
        )
    given = forms.as_form(given) if isinstance(given, str) else given
    if rule := forms.rule_in(given):
        target.check_rule(rule.name)
        return given
    return target.checked(given, dtype)


@jax.jit(static_argnames=["is_named"])
def _cut_to(region: Region, at: At, is_named: bool) -> tuple[At, Array]:
    """`at` with the points that do not count moved into the region, and 1 for those that do."""
    points, (low, high) = as_rows(at), region.ends
    is_cut = is_named | jnp.any((points <= 0) | (points >= 1))
    slack = (
        4 * jnp.finfo(points.dtype).eps
    )  # A grid's point may be a rounding off the region's end.
    low, high = jnp.where(is_cut, low * (1 - slack), 0), jnp.where(is_cut, high * (1 + slack), 1)
    counts = jnp.all((points >= low) & (points <= high), axis=1).reshape(shape_at(at))
    return jax.tree.map(lambda x: jnp.clip(x, low, high), at), counts.astype(points.dtype)


@check.if_concrete
def _check_some_count(counts: Array) -> None:
    if not counts.any():
        raise ValueError("no point of at lies in the region; give other points or another region")


class SupremumRequest(NamedTuple):
    target: Target
    bandwidths: Any
    n: int
    region: Region
    is_whole: bool  # whether the region is the square, and there is no scale
    at: At | None  # None for all of the region
    counts: Array | None  # which of `at` lie in it, if some may not
    scale: Scale | None
    scales: Array | None  # at the first bandwidth, on `first_grid`
    given: dict[str, Any]

    @classmethod
    def of(
        cls,
        target: Target,
        copula: Copula | None,
        shape: tuple[int, int],
        bandwidths: Any,
        at: Any,
        region: Any,
        scale: Any,
        dtype: DTypeLike,
    ) -> Self:
        """`shape` is that of a sample."""
        n, dim = check.count("n", shape[0], 2), shape[1]
        check.sample_size(n, dtype)
        if isinstance(at, str) and at != SQUARE:
            raise ValueError(f'at must be "square", a Grid or (m, 2) points; got {at!r}')
        at = None if at is None or isinstance(at, str) else as_at(at, dtype, dim)
        if dim > 2 and at is None:
            raise ValueError(f"the square is for two variables; for {dim}, give (m, {dim}) points")
        if dim > 2 and (target.name != "cdf" or scale is not None):
            raise ValueError(f"with {dim} variables the target is the cdf, and there is no scale")
        forms.check_columns(bandwidths, dim)
        bandwidths = checked_bandwidths(target, bandwidths, n, dtype)

        is_plain = target.name == "cdf" and scale is None
        ends = region if region is not None else WHOLE if target.name == "cdf" else INNER
        inside = Region.of(ends, None if is_plain else 0.1 / n, dtype)
        if not target.has_edges:
            allowed = f"inside the square, since {target.method.name} has no limit on the edges"
            check.values("region", ends, lambda x: (x > 0) & (x < 1), allowed)
        given = {
            "at": SQUARE if at is None else at,
            "region": None if region is None else inside.ends,
        }
        counts = None
        if at is not None and (region is not None or target.name != "cdf"):
            at, counts = _cut_to(inside, at, region is not None)
            _check_some_count(counts)

        made = cls(
            target,
            bandwidths,
            n,
            inside,
            is_plain and region is None,
            at,
            counts,
            None,
            None,
            given,
        )
        if scale is None:
            return made
        scale = Scale.of(scale, copula, target, n)
        some = checked_bandwidths(target, None, n, dtype) if made.has_rule else bandwidths
        return made._replace(scale=scale, scales=scale.checked_at(made.first_grid, one_of(some)))

    @property
    def has_rule(self) -> bool:
        return forms.rule_in(self.bandwidths) is not None

    @property
    def first_grid(self) -> At:
        return self.region.grid(GRID_SIZE) if self.at is None else self.at

    @property
    def can_be_swept(self) -> bool:
        """Whether untied samples can share their tables of weights, and any search."""
        method, h = self.target.method, self.bandwidths
        if not isinstance(self.target, Distribution) or isinstance(h, Local) or self.has_rule:
            return False
        # That search takes a step's worst corner, and locates both columns alike.
        cuts_steps = method == EMPIRICAL and not self.is_whole
        moves_apart = isinstance(method, SmoothedMargins) and isinstance(h, PerAxis)
        return self.at is not None or not (cuts_steps or moves_apart)

    def arguments(self) -> dict[str, Any]:
        """As a user gives them, for a study's record."""
        return (
            {"bandwidths": self.bandwidths, "scale": self.scale}
            | self.target.arguments()
            | self.given
        )

    def weighed(self, centres: Array) -> Weighed:
        """The points of a sweep, whose scale is the same at every bandwidth."""
        return Weighed(centres, _weights_at(self.first_grid, self.counts, self.scale, None))

    def search(
        self, copula: Copula | None, centre: Centre, are_ranks: bool, exact: bool | None
    ) -> AnySearch:
        if self.at is not None:
            given = self.scale, self.at, self.counts
            return PointSearch(self.target, centre, *given, self.n, are_ranks, exact)
        assert copula is not None
        return RegionSearch(self.target, copula, centre, self.scale, self.region, self.n, are_ranks)
