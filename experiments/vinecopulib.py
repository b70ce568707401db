"""pyvinecopulib's fits: its default, and its quadratic local likelihood alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import jaxcop as jc
from experiments.tied_design import intervals


def quadratic_fit() -> Callable[..., Any]:
    """Its `Bicop.from_data` with the controls set. Raises ImportError if it is not installed."""
    import pyvinecopulib as pv

    family = [pv.BicopFamily.tll]
    controls = pv.FitControlsBicop(family_set=family, nonparametric_method="quadratic")
    return partial(pv.Bicop.from_data, controls=controls)


def default_fit() -> Callable[..., Any]:
    """The same with its default controls, under which AIC picks a family or its kernel fit."""
    import pyvinecopulib as pv

    return pv.Bicop.from_data


def density_peer(
    at: jc.Grid, discrete: bool = False, peer: Callable[[], Callable[..., Any]] = quadratic_fit
) -> Callable[[Any], np.ndarray] | None:
    """A function from raw data to its density on `at`, or None if it is not installed."""
    try:
        fit = peer()
    except ImportError:
        print("pyvinecopulib is not installed, so it is left out. Install jaxcop[bench] for it.")
        return None
    points = np.asarray(at.points(), float)

    def estimate(x: Any) -> np.ndarray:
        if discrete:
            lower, upper = (end * len(x) / (len(x) + 1) for end in intervals(x))
            copula = fit(np.hstack([upper, lower]), var_types=["d", "d"])
            copula.var_types = ["c", "c"]
        else:
            copula = fit(np.asarray(jc.pseudo_obs(x), float))
        return copula.pdf(points).reshape(at.shape)

    return estimate


def quadratic_vine(uv: np.ndarray, *, may_be_independent: bool = False, threads: int = 2) -> Any:
    """Its vine of such pairs. If a pair `may_be_independent`, AIC decides."""
    import pyvinecopulib as pv

    families = [pv.BicopFamily.tll, *[pv.BicopFamily.indep] * may_be_independent]
    controls = pv.FitControlsVinecop(
        family_set=families, nonparametric_method="quadratic", num_threads=threads
    )
    return pv.Vinecop.from_data(np.asarray(uv, float), controls=controls)
