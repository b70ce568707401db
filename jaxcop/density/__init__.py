"""Estimators of the copula density, their bandwidths, and the fitted kernel copula."""

from jaxcop.density.bandwidths import NearestNeighbors
from jaxcop.density.cross_validation import pdf_cv_score
from jaxcop.density.estimate import LocalFit, local_likelihood, pdf
from jaxcop.density.rules import pdf_bandwidth
from jaxcop.density.spline import SplinePenalty

__all__ = [
    "LocalFit",
    "NearestNeighbors",
    "SplinePenalty",
    "local_likelihood",
    "pdf",
    "pdf_bandwidth",
    "pdf_cv_score",
]
