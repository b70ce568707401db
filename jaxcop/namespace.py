"""The public names, which the package loads when the first of them is used."""

from jaxcop.copulas.archimedean.base import Archimedean
from jaxcop.copulas.archimedean.bb import BB1, BB6, BB7, BB8
from jaxcop.copulas.archimedean.clayton import Clayton
from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.copulas.archimedean.gumbel import Gumbel
from jaxcop.copulas.archimedean.joe import Joe
from jaxcop.copulas.base import Copula
from jaxcop.copulas.constructions.khoudraji import Khoudraji
from jaxcop.copulas.constructions.mixture import Mixture
from jaxcop.copulas.constructions.rotated import Rotated
from jaxcop.copulas.elliptical.gaussian import Gaussian
from jaxcop.copulas.elliptical.student import Student
from jaxcop.copulas.extreme_value.base import ExtremeValue
from jaxcop.copulas.extreme_value.families import Galambos, HuslerReiss, Tawn
from jaxcop.copulas.family import Family
from jaxcop.copulas.fgm_amh import AMH, FGM
from jaxcop.copulas.independence import Independence
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.parametric import Parametric
from jaxcop.copulas.plackett import Plackett
from jaxcop.core.points import Grid, grid
from jaxcop.density.asymptotics import pdf_bias, pdf_variance
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.estimate import LocalFit, local_likelihood, pdf, pdf_bandwidth, pdf_cv_score
from jaxcop.density.intervals import DensityInterval, pdf_interval
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.fit import fit_kernel
from jaxcop.density.methods.spline import SplinePenalty
from jaxcop.distribution.bandwidth.forms import Local, PerAxis
from jaxcop.distribution.bandwidth.rules import cdf_bandwidth, cdf_cv_score
from jaxcop.distribution.estimator import cdf
from jaxcop.distribution.extremes import pickands, tail_coefficient
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import Smoother, smoother
from jaxcop.fitting.fit import fit_parametric
from jaxcop.inference.bands.band import Band, lil_band, normal_band
from jaxcop.inference.bands.bootstrap import bootstrap_band
from jaxcop.inference.bands.density import DensityBand, pdf_band
from jaxcop.inference.fit_summary import FitSummary, fit_summary
from jaxcop.inference.hypotheses.gof_result import GofResult
from jaxcop.inference.hypotheses.goodness import gof_test
from jaxcop.inference.hypotheses.independence import IndependenceResult, independence_test
from jaxcop.inference.rank_intervals import Interval, rank_interval
from jaxcop.inference.rank_statistics import rank_statistic
from jaxcop.inference.results import HypothesisTest
from jaxcop.inference.selection import FamilySelection, select_family
from jaxcop.inference.structure.change_point import ChangePointResult, change_point_test
from jaxcop.inference.structure.extreme_value import extreme_value_test
from jaxcop.inference.structure.request import StructureResult
from jaxcop.inference.structure.symmetry import exchangeability_test, radial_symmetry_test
from jaxcop.io.reading import read_table
from jaxcop.io.table import Table
from jaxcop.joint.model import Joint, fit_joint
from jaxcop.limit.influence import partial_derivatives
from jaxcop.limit.moments import limit_covariance, limit_variance
from jaxcop.limit.process import limit_process
from jaxcop.montecarlo.results import Study, load_study
from jaxcop.montecarlo.runner import simulate
from jaxcop.montecarlo.store.storage import StudyError
from jaxcop.montecarlo.study import Case, run_study
from jaxcop.samples.boundary.margins import parametric_pseudo_obs, smoothed_pseudo_obs
from jaxcop.samples.boundary.raw import as_sample, pseudo_obs
from jaxcop.samples.correlations import kendall_tau, spearman_rho
from jaxcop.samples.sample import Sample
from jaxcop.stacking.copula import StackedCopula
from jaxcop.stacking.fit import fit_copula
from jaxcop.studies.coverage import coverage_replicate
from jaxcop.studies.error import mise_replicate
from jaxcop.studies.null_table import NullTable, null_table
from jaxcop.studies.power import PowerReplicate, PowerResult, power_replicate, power_study
from jaxcop.studies.specification.run import run_specification
from jaxcop.supremum.bias import expected, sup_bias
from jaxcop.supremum.deviation import deviation_replicate, sup_deviation
from jaxcop.supremum.limit import limit_supremum
from jaxcop.supremum.observed import observed_deviation
from jaxcop.supremum.path import sup_path
from jaxcop.supremum.rates import bandwidth_range, lil_rate, sup_rate
from jaxcop.supremum.result import Supremum
from jaxcop.vines.conditioning import ConditionalDraws
from jaxcop.vines.fit import fit_vine
from jaxcop.vines.vine import Vine, VineEdge

# fmt: off
__all__ = [
    "Grid", "Sample", "Table", "as_sample", "grid", "read_table",
    "kendall_tau", "parametric_pseudo_obs", "pseudo_obs", "smoothed_pseudo_obs", "spearman_rho",
    "AMH", "Clayton", "Copula", "FGM", "Family", "Frank", "Gaussian", "Gumbel", "Independence",
    "Joe", "Plackett", "Rotated", "Student",
    "BB1", "BB6", "BB7", "BB8", "Galambos", "HuslerReiss", "Khoudraji", "Mixture", "Tawn",
    "Archimedean", "ExtremeValue", "Parameter", "Parametric", "pickands", "tail_coefficient",
    "Estimator", "Local", "PerAxis", "Smoother", "cdf", "cdf_bandwidth", "cdf_cv_score", "smoother",
    "AdaptiveBandwidth", "DensityInterval", "KernelCopula", "LocalFit", "NearestNeighbors",
    "SplinePenalty", "fit_kernel", "local_likelihood", "pdf", "pdf_bandwidth", "pdf_bias",
    "pdf_cv_score", "pdf_interval", "pdf_variance",
    "DensityBand", "StackedCopula", "fit_copula", "pdf_band",
    "ConditionalDraws", "Joint", "Vine", "VineEdge", "fit_joint", "fit_vine",
    "FamilySelection", "FitSummary", "fit_parametric", "fit_summary", "select_family",
    "Supremum", "bandwidth_range", "expected", "lil_rate", "limit_supremum", "observed_deviation",
    "sup_bias", "sup_deviation", "sup_path", "sup_rate",
    "limit_covariance", "limit_process", "limit_variance", "partial_derivatives",
    "Band", "Interval", "bootstrap_band", "lil_band", "normal_band", "rank_interval",
    "GofResult", "HypothesisTest", "IndependenceResult", "gof_test", "independence_test",
    "rank_statistic",
    "ChangePointResult", "StructureResult", "change_point_test", "exchangeability_test",
    "extreme_value_test", "radial_symmetry_test",
    "Case", "Study", "StudyError", "load_study", "run_specification", "run_study", "simulate",
    "NullTable", "PowerReplicate", "PowerResult", "null_table", "power_replicate", "power_study",
    "coverage_replicate", "deviation_replicate", "mise_replicate",
]
