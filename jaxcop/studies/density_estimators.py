"""Every way to estimate a density, by name, for studies and the command line."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jax import Array

from jaxcop.density.estimate import DENSITY_METHODS, pdf
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.fit import fit_kernel
from jaxcop.density.latent import latent_points
from jaxcop.density.local.radial_kernels import as_kernel
from jaxcop.density.methods.base import is_stack
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.stacking.copula import StackedCopula
from jaxcop.stacking.fit import fit_copula


class DensityEstimate(NamedTuple):
    pdf: Callable[[Any], Array]
    bandwidth: Any
    copula: KernelCopula | StackedCopula | None = None


def _as_a_copula(uv: Any, bandwidth: Any, kernel: Any = "gaussian") -> DensityEstimate:
    if not as_kernel(kernel).is_gaussian:
        raise ValueError(f"fit_kernel needs the Gaussian kernel; got kernel={kernel!r}")
    fit = fit_kernel(uv, bandwidth)
    return DensityEstimate(fit.pdf, fit.bandwidth, fit)


def _as_the_best_model(uv: Any, bandwidth: Any, kernel: Any = "gaussian") -> DensityEstimate:
    if bandwidth is not None or not as_kernel(kernel).is_gaussian:
        raise ValueError("fit_copula chooses its own smoothing, so it takes no bandwidth or kernel")
    fit = fit_copula(uv)
    return DensityEstimate(fit.pdf, fit.kernel.bandwidth, fit)


def _as_published(name: str, uv: Any, bandwidth: Any, kernel: Any = "gaussian") -> DensityEstimate:
    sample = latent_points(checked_sample(uv, ranks=False, pad=False))
    chosen = bandwidth
    if not is_stack(bandwidth):
        chosen = DENSITY_METHODS[name].resolve(sample, bandwidth, as_kernel(kernel))
    return DensityEstimate(lambda at: pdf(sample, at, chosen, method=name, kernel=kernel), chosen)


DEFAULT_ESTIMATOR = "fit_kernel"
DENSITY_ESTIMATORS: dict[str, Callable[..., DensityEstimate]] = {
    DEFAULT_ESTIMATOR: _as_a_copula,
    "fit_copula": _as_the_best_model,
    **{name: partial(_as_published, name) for name in DENSITY_METHODS},
}
