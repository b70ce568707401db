"""One replicate of a coverage study."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas import Copula
from jaxcop.core.checks import check_choice, check_count
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.inference.arguments import check_copula
from jaxcop.inference.bands.band import Band, lil_band, normal_band
from jaxcop.inference.bands.bootstrap import bootstrap_band
from jaxcop.samples.ranks import pseudo_obs

_BANDS: dict[str, Callable[..., Band]] = {
    "bootstrap": bootstrap_band,
    "lil": lambda key, uv, **options: lil_band(uv, **options),
    "normal": lambda key, uv, **options: normal_band(uv, **options),
}
# These options are inputs of the compiled program. The others are part of it.
_TRACED = ("at", "h", "level", "constant")


@pytree_dataclass
class _Coverage:
    copula: Copula
    traced: dict[str, Any]
    n: int = static()
    band: str = static()
    fixed: tuple[tuple[str, Any], ...] = static()

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"copula": self.copula, "n": self.n, "band": self.band}
        return "coverage_replicate", given | self.traced | dict(self.fixed)

    @property
    def preferred_chunk(self) -> int:
        return 1 if self.band == "bootstrap" else 16

    def make_band(self, key: Array) -> Band:
        sample_key, band_key = jax.random.split(key)
        uv = pseudo_obs(self.copula.sample(sample_key, self.n))
        return _BANDS[self.band](band_key, uv, **self.traced, **dict(self.fixed))

    def __call__(self, key: Array) -> dict[str, Array]:
        band = self.make_band(key)
        return {"covered": band.contains(self.copula), "width": jnp.mean(band.upper - band.lower)}

    def batch(self, keys: Array) -> dict[str, Array]:
        # A bootstrap already fills the device, and under vmap it would run both of its branches.
        return lax.map(self, keys) if self.band == "bootstrap" else jax.vmap(self)(keys)


def coverage_replicate(copula: Copula, n: int, *, band: str = "bootstrap", **options: Any) -> Any:
    """A function of a key, for `simulate` and `run_study`, that tries a band on a fresh sample.

    It returns {"covered": whether the band contains `copula`, "width": its mean width}. `band`
    is "bootstrap", "lil" or "normal", and `options` go to that band's function.

    Example:
        >>> replicate = jc.coverage_replicate(jc.Frank(5.0), 100, band="lil", at=jc.grid(11))
        >>> print(jc.simulate(jax.random.key(0), replicate, 20)["covered"].mean())
        1.0
    """
    check_copula(copula)
    check_choice("band", band, _BANDS)
    n = check_count("n", n, 3)
    given = {name: value for name, value in options.items() if value is not None}
    # Trace once with the options concrete, so that a bad one is named now.
    concrete = _Coverage(copula, given, n, band, ())
    jax.eval_shape(lambda key: concrete.make_band(key), jax.random.key(0))
    traced = {name: given.pop(name) for name in _TRACED if name in given}
    return _Coverage(copula, traced, n, band, tuple(sorted(given.items())))
