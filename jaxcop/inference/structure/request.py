"""What the tests of structure share: their arguments, their multipliers and their result."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
from jax import Array

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, series_note
from jaxcop.inference.results import HypothesisTest
from jaxcop.inference.structure.contrasts import Observed
from jaxcop.montecarlo.runner import simulate
from jaxcop.resampling.conclusions import monte_carlo_pvalue
from jaxcop.resampling.schemes import Multipliers, Resampled, Scheme
from jaxcop.resampling.serial import DependentMultipliers
from jaxcop.resampling.serial_length import block_length, check_serial
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample

# With fewer, the window for a slope is most of the square.
FEWEST_ROWS = 10


@pytree_dataclass
class StructureResult(HypothesisTest):
    """The result of a test of exchangeability, radial symmetry or extreme-value dependence.

    Attributes:
        unidentified: the share of the points that ties put out of use. At 1 nothing is left to
            test, and the p-value is 1.
        null: the null hypothesis, in words.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.exchangeability_test(jax.random.key(1), uv).null_distribution.shape
        (999,)
    """

    unidentified: Array
    null: str = static()

    def notes(self) -> list[str]:
        """What a reader of one concrete result should know besides its p-value."""
        if (share := float(self.unidentified)) == 1:
            return ["The ties are too coarse to show a departure, so nothing was tested."]
        costly = f"Ties put {share:.0%} of the points out of use, which costs power."
        return [costly] if share >= 0.5 else []

    def __repr__(self) -> str:
        title = f"Test of {self.null}: statistic {describe(self.statistic)}, "
        title += f"p-value {describe(self.pvalue)}"
        if not is_plain(self.pvalue):
            return title
        lines = [f"{title}, {len(self.null_distribution)} replicates", *self.notes()]
        return "\n".join(lines + series_note(self.block_length))


@jax.jit
def judge(sample: Sample, statistic: Array, null: Array) -> tuple[Array, Array]:
    """The statistic and its p-value."""
    statistic = sample.unless_missing(statistic)
    return statistic, monte_carlo_pvalue(statistic, null)


class Request(NamedTuple):
    """A test's checked arguments."""

    key: Array
    sample: Sample
    block_length: Array | None
    replicates: int
    resolution: int
    memory: float | None
    progress: bool | None

    @classmethod
    def of(
        cls,
        key: Any,
        uv: Any,
        weights: Any,
        serial: Any,
        replicates: Any,
        resolution: Any,
        *rest: Any,
    ) -> Self:
        key, serial = check.key(key), check_serial(serial)
        sample = checked_sample(uv, weights, pad=False)
        if len(sample) < FEWEST_ROWS:
            raise ValueError(
                f"uv needs at least {FEWEST_ROWS} rows for this test; got {len(sample)}"
            )
        check.sample_size(len(sample), sample.dtype)
        counts = (
            check.resamples("replicates", replicates),
            check.count("resolution", resolution, FEWEST_ROWS),
        )
        length = block_length(sample, serial) if serial else None
        return cls(key, sample, length, *counts, *rest)

    def multipliers(self, centred: bool = True) -> Scheme:
        rows = len(self.sample), self.sample.dtype, self.sample.weights, centred
        return (
            Multipliers(*rows)
            if self.block_length is None
            else DependentMultipliers(self.block_length, *rows)
        )

    def simulate(self, scheme: Scheme, statistic: Callable[[Any], Array]) -> Array:
        options: Any = {"memory": self.memory, "progress": self.progress}
        return simulate(self.key, Resampled(scheme, statistic), self.replicates, **options)

    def result(self, name: str, found: Observed, scheme: Scheme | None = None) -> StructureResult:
        """By multipliers, unless another `scheme` is given."""
        null = self.simulate(scheme or self.multipliers(), found.replicate)
        statistic, pvalue = judge(self.sample, found.statistic, null)
        return StructureResult(
            statistic, pvalue, null, found.unidentified, name, block_length=self.block_length
        )
