"""Suprema, the limit process, bands and tests."""

from jaxcop.inference.bands import Band, lil_band, normal_band
from jaxcop.inference.bootstrap import bootstrap_band
from jaxcop.inference.coverage import coverage_replicate
from jaxcop.inference.limit import (
    limit_covariance,
    limit_process,
    limit_variance,
    partial_derivatives,
)
from jaxcop.inference.rank_statistics import Interval, rank_interval, rank_statistic
from jaxcop.inference.supremum import (
    bandwidth_range,
    deviation_replicate,
    lil_rate,
    observed_deviation,
    sup_bias,
    sup_deviation,
)

__all__ = [
    "Band",
    "Interval",
    "bandwidth_range",
    "bootstrap_band",
    "coverage_replicate",
    "deviation_replicate",
    "lil_band",
    "lil_rate",
    "limit_covariance",
    "limit_process",
    "limit_variance",
    "normal_band",
    "observed_deviation",
    "partial_derivatives",
    "rank_interval",
    "rank_statistic",
    "sup_bias",
    "sup_deviation",
]
