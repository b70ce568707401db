"""Estimators of the copula density, their bandwidths, and the fitted kernel copula."""

from jaxcop.density.adaptive import AdaptiveBandwidth
from jaxcop.density.asymptotics import DensityInterval, pdf_bias, pdf_interval, pdf_variance
from jaxcop.density.bandwidths import NearestNeighbors
from jaxcop.density.cross_validation import pdf_cv_score
from jaxcop.density.estimate import LocalFit, local_likelihood, pdf
from jaxcop.density.fit import fit_kernel
from jaxcop.density.kernel_copula import KernelCopula
from jaxcop.density.rules import pdf_bandwidth
from jaxcop.density.spline import SplinePenalty

__all__ = [
    "AdaptiveBandwidth",
    "DensityInterval",
    "KernelCopula",
    "LocalFit",
    "NearestNeighbors",
    "SplinePenalty",
    "fit_kernel",
    "local_likelihood",
    "pdf",
    "pdf_bandwidth",
    "pdf_bias",
    "pdf_cv_score",
    "pdf_interval",
    "pdf_variance",
]
