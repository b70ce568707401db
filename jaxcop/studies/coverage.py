"""One replicate of a coverage study."""

from typing import Any, TypedDict, Unpack

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import Points
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import Scalar
from jaxcop.distribution.bandwidth.forms import CdfBandwidthLike
from jaxcop.distribution.smoothers import Method
from jaxcop.inference.bands.band import Band
from jaxcop.inference.bands.kinds import BANDS
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.limits import check_memory
from jaxcop.samples.boundary.margins import Margins
from jaxcop.samples.boundary.raw import rank_data

# These options are inputs of the compiled program. The others are part of it.
_TRACED = ("at", "h", "level", "constant")


class BandOptions(TypedDict, total=False):
    at: Points | None
    h: CdfBandwidthLike
    level: Scalar
    constant: Scalar
    method: Method
    kernel: str | None
    replicates: int
    calibration: str | None
    width: str
    clip: bool
    margins: Margins | None
    exact: bool | None
    serial: bool | int | None
    memory: float | None


@pytree_dataclass
class _Coverage:
    copula: Copula
    traced: dict[str, Any]
    n: int = static()
    band: str = static()
    fixed: tuple[tuple[str, Any], ...] = static()
    preferred_chunk = 16

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"copula": self.copula, "n": self.n, "band": self.band}
        # A budget changes no result, so it may change when a study resumes.
        fixed = {name: value for name, value in self.fixed if name != "memory"}
        return "coverage_replicate", given | self.traced | fixed

    @property
    def runs_alone(self) -> bool:
        return BANDS[self.band].resamples

    def make_band(self, key: Array) -> Band:
        sample_key, band_key = jax.random.split(key)
        uv = rank_data(self.copula.sample(sample_key, self.n)).as_points()
        return BANDS[self.band].make(band_key, uv, **self.traced, **dict(self.fixed))

    def __call__(self, key: Array) -> dict[str, Array]:
        band = self.make_band(key)
        return {"covered": band.contains(self.copula), "width": jnp.mean(band.upper - band.lower)}

    def batch(self, keys: Array) -> dict[str, Array]:
        # A bootstrap already fills the device, and under vmap it would run both of its branches.
        return lax.map(self, keys) if self.runs_alone else jax.vmap(self)(keys)


def coverage_replicate(
    copula: Copula, n: int, *, band: str = "bootstrap", **options: Unpack[BandOptions]
) -> Replicate:
    """A function of a key, for `simulate` and `run_study`, that tries a band on a fresh sample.

    It returns {"covered": whether the band contains `copula`, "width": its mean width}. `band`
    is "bootstrap", "lil" or "normal", and `options` go to that band's function.

    Example:
        >>> replicate = jc.coverage_replicate(jc.Frank(5.0), 100, band="lil", at=jc.grid(11))
        >>> print(jc.simulate(jax.random.key(0), replicate, 20)["covered"].mean())
        1.0
    """
    check_copula(copula)
    check.choice("band", band, BANDS)
    n = check.count("n", n, 3)
    given = {name: value for name, value in options.items() if value is not None}
    if "memory" in given:
        if not BANDS[band].resamples:
            raise ValueError(f"the {band} band simulates nothing; give memory to simulate instead")
        given["memory"] = check_memory(given["memory"])
    # Trace once with the options concrete, so that a bad one is named now.
    jax.eval_shape(_Coverage(copula, given, n, band, ()).make_band, key_from_seed(0))
    traced = {name: given.pop(name) for name in _TRACED if not isinstance(given.get(name, ""), str)}
    return _Coverage(copula, traced, n, band, tuple(sorted(given.items())))
