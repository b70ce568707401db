"""Estimators of the copula's distribution function."""

from jaxcop.distribution.bandwidth import cdf_bandwidth, cdf_cv_score
from jaxcop.distribution.estimator import cdf
from jaxcop.distribution.margins import parametric_pseudo_obs, smoothed_pseudo_obs
from jaxcop.distribution.smoothers import Smoother, smoother

__all__ = [
    "Smoother",
    "cdf",
    "cdf_bandwidth",
    "cdf_cv_score",
    "parametric_pseudo_obs",
    "smoothed_pseudo_obs",
    "smoother",
]
