"""The test for a change in the copula."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers
from jaxcop.inference.structure.cusum import EveryCut, SpacedCuts, cusum
from jaxcop.inference.structure.points import row_points
from jaxcop.inference.structure.process import RankedRows
from jaxcop.inference.structure.request import Request, StructureResult, judge
from jaxcop.inference.structure.subsample_ranks import (
    MOST_ROWS,
    SeparateParts,
    Shuffled,
    exact_path,
)
from jaxcop.resampling.schemes import Permutations
from jaxcop.resampling.serial_length import Serial, check_serial, length_for_change
from jaxcop.samples.boundary.checked import refuse_weights
from jaxcop.samples.sample import Sample

_MOST_SHUFFLED = 128  # Each shuffle takes time n², which multipliers share.


@pytree_dataclass
class ChangePointResult(StructureResult):
    """The result of `change_point_test`: the fields of a `StructureResult`, and three more.

    Attributes:
        cuts: for each place at which the series was cut, how many rows of `uv` come before it.
        path: the distance between the two parts at each cut. `statistic` is its maximum.
        location: the cut where that is. The parts are `uv[:location]` and `uv[location:]`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.change_point_test(jax.random.key(1), uv).path.shape
        (99,)
    """

    cuts: Array
    path: Array
    location: Array

    def notes(self) -> list[str]:
        return [f"The two parts differ most after row {self.location}.", *super().notes()]

    __repr__ = StructureResult.__repr__


@pytree_dataclass
class _WithRemainder:
    """Multipliers mimic the statistic's expansion, so they are given what it has beyond that.

    The remainder is the noise of ranking each part anew. It rules under strong dependence.
    """

    expansion: EveryCut | SpacedCuts
    remainder: Array

    @property
    def preferred_chunk(self) -> int:
        return self.expansion.preferred_chunk

    def __call__(self, multipliers: Array) -> Array:
        return self.expansion(multipliers) + self.remainder


class _Scanned(NamedTuple):
    statistic: Array
    replicate: Callable[[Array], Array]
    unidentified: Array
    cuts: Array
    path: Array
    location: Array


@jax.jit(static_argnames=["linear", "bootstrap", "resolution"])
def observe_change(
    sample: Sample, numbers: Array, linear: bool, bootstrap: str, resolution: int
) -> _Scanned:
    """`numbers` are the rows' own, from 1, which differ if some were dropped."""
    rows, n = RankedRows.of(sample), len(sample)
    (at, masses), step = row_points(rows, resolution), -(-n // resolution)
    sums = cusum(rows, at, masses, step)

    path = expansion = sums.paths(rows.weights[None] * (n / rows.count))[:, 0]
    if not linear and step == 1 and sample.weights is None:
        path = sample.by_own_ties(lambda _: expansion, lambda own: exact_path(own.ranks, own.dtype))
    path, cuts = sample.unless_missing(path), numbers[step - 1 : -1 : step]
    replicate: Callable[[Array], Array] = (
        SeparateParts.of(sample, at) if bootstrap == "seq" else sums
    )
    if bootstrap == "auto":
        replicate = _WithRemainder(sums, jnp.maximum(path.max() - expansion.max(), 0))
    return _Scanned(
        path.max(), replicate, jnp.zeros((), path.dtype), cuts, path, cuts[path.argmax()]
    )


def change_point_test(
    key: Array,
    uv: Numbers,
    *,
    replicates: int = 999,
    linear: bool = False,
    bootstrap: str = "auto",
    resolution: int = 1024,
    progress: bool | None = None,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> ChangePointResult:
    r"""Test whether rows in time order keep one copula (Bücher, Kojadinovic, Rohmer, Segers 2014).

    Cut the rows after a share s of them, and let C₁ and C₂ be the empirical copulas of the two
    parts, each ranked on its own. The statistic is the greatest
    $n s^2 (1 - s)^2 \sum (C_1 - C_2)^2$ over the cuts, with the sum taken at the
    pseudo-observations. The null is that the margins stay the same too, so a change in them can
    also lead to a rejection.

    Args:
        linear: whether to replace C₁ - C₂ by its first-order expansion, in which the rows keep
            their ranks in the whole sample. That is always done under ties, with weights, and
            above `resolution` rows.
        bootstrap: the multipliers act on the rows' influences in the whole sample ("nonseq"), or
            in their own part ("seq"). The second takes time n³, so at most `resolution` rows, and
            no weights. These two are as published, and reject too often in a short record or under
            strong dependence. "auto" shuffles the rows, which is exact, if they are independent,
            untied, unweighted and at most 128. Otherwise it is "nonseq" plus whatever the statistic
            has over its expansion.
        resolution: the most cuts, and the most pseudo-observations, to look at.

    The other arguments are as in `exchangeability_test`. Without `serial`, the rows must be
    independent. With `serial=True`, clustered volatility lengthens the automatic blocks.

    Example:
        >>> before = jc.Frank(1.0).sample(jax.random.key(0), 120)
        >>> after = jc.Frank(12.0).sample(jax.random.key(1), 80)
        >>> uv = jc.pseudo_obs(np.vstack([before, after]))
        >>> test = jc.change_point_test(jax.random.key(2), uv)
        >>> bool(test.pvalue < 0.01), bool(100 < test.location < 140)
        (True, True)
    """
    request = Request.of(key, uv, weights, serial, replicates, resolution, memory, progress)
    sample, resolution = request.sample, request.resolution
    check.choice("linear", linear, (False, True))
    check.choice("bootstrap", bootstrap, ("auto", "nonseq", "seq"))
    if min(len(sample), resolution) >= MOST_ROWS:
        raise ValueError(f"resolution must be below {MOST_ROWS} in this test; got {resolution}")
    if bootstrap == "seq":
        refuse_weights(sample, 'bootstrap="seq"', "a part may have too little weight; leave it out")
        if len(sample) > resolution:
            raise ValueError(
                f'bootstrap="seq" takes time n³, and {len(sample)} rows are over '
                f"resolution={resolution}: leave it out, or raise the resolution"
            )
    if request.block_length is not None and check_serial(serial) is True:
        request = request._replace(block_length=length_for_change(sample, request.block_length))
    found = observe_change(sample, _row_numbers(sample, weights), linear, bootstrap, resolution)

    def by_multipliers(_: Sample) -> Array:
        # The influences have the mean 0 already, and the published multipliers are not centred.
        return request.simulate(request.multipliers(centred=False), found.replicate)

    def by_shuffling(own: Sample) -> Array:
        return request.simulate(Permutations(len(own), 1), Shuffled(own.ranks, own.dtype))

    is_plain = request.block_length is None and sample.weights is None and not linear
    if bootstrap == "auto" and is_plain and len(sample) <= min(_MOST_SHUFFLED, resolution):
        null = sample.by_own_ties(by_multipliers, by_shuffling)
    else:
        null = by_multipliers(sample)
    statistic, pvalue = judge(sample, found.statistic, null)
    common = statistic, pvalue, null, found.unidentified, "a constant copula"
    return ChangePointResult(
        *common, found.cuts, found.path, found.location, block_length=request.block_length
    )


def _row_numbers(sample: Sample, weights: Numbers | None) -> np.ndarray:
    """The boundary drops rows of weight 0, but they still count as rows of `uv`."""
    if weights is None or len(sample) == np.shape(weights)[0]:
        return np.arange(1, len(sample) + 1, dtype=np.int32)
    return np.flatnonzero(np.asarray(weights)).astype(np.int32) + 1
