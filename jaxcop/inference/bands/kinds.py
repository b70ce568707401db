"""The bands by name, for studies and the command line."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxcop.core import check
from jaxcop.inference.bands.band import Band, lil_band, normal_band
from jaxcop.inference.bands.bootstrap import bootstrap_band


class BandKind(NamedTuple):
    make: Callable[..., Band]  # from a key, a sample and options
    own_options: tuple[str, ...]
    resamples: bool = False


_BOOTSTRAP_OPTIONS = ("level", "bootstrap_replicates", "calibration", "width", "serial", "memory")
BANDS = {
    "bootstrap": BandKind(bootstrap_band, _BOOTSTRAP_OPTIONS, resamples=True),
    "lil": BandKind(lambda key, uv, **options: lil_band(uv, **options), ("constant",)),
    "normal": BandKind(lambda key, uv, **options: normal_band(uv, **options), ("level",)),
}


def band_options(band: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a band's function, refusing those that belong to another band."""
    check.known("band", band, BANDS)
    named = {n: given[n] for b in BANDS.values() for n in b.own_options if given.get(n) is not None}
    if foreign := [name for name in named if name not in BANDS[band].own_options]:
        raise ValueError(f"the {band} band takes no {foreign[0].removeprefix('bootstrap_')}")
    return {name.removeprefix("bootstrap_"): value for name, value in named.items()}
