"""Nonparametric inference on bivariate copulas, in pure JAX."""

from jaxcop import data as data
from jaxcop.copulas import (
    AMH,
    FGM,
    Clayton,
    Copula,
    Family,
    Frank,
    Gaussian,
    Gumbel,
    Independence,
    Joe,
    Plackett,
    Rotated,
    Student,
)
from jaxcop.core.points import Grid, grid
from jaxcop.density.asymptotics import DensityInterval, pdf_bias, pdf_interval, pdf_variance
from jaxcop.density.bandwidth.cross_validation import pdf_cv_score
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.bandwidth.rules import pdf_bandwidth
from jaxcop.density.estimate import LocalFit, local_likelihood, pdf
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.fit import fit_kernel
from jaxcop.density.methods.spline import SplinePenalty
from jaxcop.distribution.bandwidth.rules import cdf_bandwidth, cdf_cv_score
from jaxcop.distribution.estimator import cdf
from jaxcop.distribution.smoothers import Smoother, smoother
from jaxcop.fitting.summary import FitSummary, fit_parametric, fit_summary
from jaxcop.inference.bands.band import Band, lil_band, normal_band
from jaxcop.inference.bands.bootstrap import bootstrap_band
from jaxcop.inference.hypotheses.goodness import GofResult, gof_test
from jaxcop.inference.hypotheses.independence import independence_test
from jaxcop.inference.limit import (
    limit_covariance,
    limit_process,
    limit_variance,
    partial_derivatives,
)
from jaxcop.inference.rank_statistics import Interval, rank_interval, rank_statistic
from jaxcop.inference.selection import FamilySelection, select_family
from jaxcop.inference.supremum import (
    bandwidth_range,
    deviation_replicate,
    lil_rate,
    observed_deviation,
    sup_bias,
    sup_deviation,
)
from jaxcop.montecarlo.results import Study, load_study
from jaxcop.montecarlo.runner import simulate
from jaxcop.montecarlo.store.storage import StudyError
from jaxcop.montecarlo.study import Case, run_study
from jaxcop.samples.margins import parametric_pseudo_obs, smoothed_pseudo_obs
from jaxcop.samples.ranks import kendall_tau, pseudo_obs, spearman_rho
from jaxcop.studies.coverage import coverage_replicate
from jaxcop.studies.error import mise_replicate
from jaxcop.studies.power import (
    NullTable,
    PowerReplicate,
    PowerResult,
    null_table,
    power_replicate,
    power_study,
)
from jaxcop.studies.specification.run import run_specification
from jaxcop.version import __version__ as __version__

__all__ = [
    "AMH",
    "AdaptiveBandwidth",
    "Band",
    "Case",
    "Clayton",
    "Copula",
    "DensityInterval",
    "FGM",
    "Family",
    "FamilySelection",
    "FitSummary",
    "Frank",
    "Gaussian",
    "GofResult",
    "Grid",
    "Gumbel",
    "Independence",
    "Interval",
    "Joe",
    "KernelCopula",
    "LocalFit",
    "NearestNeighbors",
    "NullTable",
    "Plackett",
    "PowerReplicate",
    "PowerResult",
    "Rotated",
    "Smoother",
    "SplinePenalty",
    "Student",
    "Study",
    "StudyError",
    "bandwidth_range",
    "bootstrap_band",
    "cdf",
    "cdf_bandwidth",
    "cdf_cv_score",
    "coverage_replicate",
    "deviation_replicate",
    "fit_kernel",
    "fit_parametric",
    "fit_summary",
    "gof_test",
    "grid",
    "independence_test",
    "kendall_tau",
    "lil_band",
    "lil_rate",
    "limit_covariance",
    "limit_process",
    "limit_variance",
    "load_study",
    "local_likelihood",
    "mise_replicate",
    "normal_band",
    "null_table",
    "observed_deviation",
    "parametric_pseudo_obs",
    "partial_derivatives",
    "pdf",
    "pdf_bandwidth",
    "pdf_bias",
    "pdf_cv_score",
    "pdf_interval",
    "pdf_variance",
    "power_replicate",
    "power_study",
    "pseudo_obs",
    "rank_interval",
    "rank_statistic",
    "run_specification",
    "run_study",
    "select_family",
    "simulate",
    "smoothed_pseudo_obs",
    "smoother",
    "spearman_rho",
    "sup_bias",
    "sup_deviation",
]
