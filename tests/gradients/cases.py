"""Every public call that has a gradient. A name is a function's, then a slash and what differs."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc
from jaxcop.density.methods.local import LOG_QUADRATIC
from jaxcop.distribution.smoothers import METHODS
from tests.gradients.checking import AXES, POINTS, Case
from tests.gradients.copula_cases import COPULAS

SAVED_VINE = Path(__file__).parents[1] / "vines" / "vine_v1.json"
DATA, WEIGHTED = {"uv": None}, {"uv": None, "weights": None}
ON_GRID, AT_POINTS = {"axes": AXES}, {"at": POINTS}
# A grid whose lines are close enough for a sweep to take its banded sums.
FINE = {"axes": (np.linspace(0, 1, 24) ** 1.01, np.linspace(0, 1, 9) ** 1.02)}
H, MATRIX = {"h": 0.27}, {"bandwidth": np.array([[0.83, 0.41], [0.41, 0.77]])}
LEVEL, THETA = {"level": 0.83}, {"theta": 3.7}


def case(function, arguments, flat=(), n=30, **options):
    """`axes` stand for a grid and `theta` for a Frank copula, and a key is given if it is taken."""
    names = getattr(function, "__wrapped__", function).__code__.co_varnames

    def call(**values):
        if "axes" in values:
            values["at"] = jc.Grid(*values.pop("axes"))
        if "theta" in values:
            values["copula"] = jc.Frank(values.pop("theta"))
        if names[0] == "key":
            values["key"] = jax.random.key(0)
        return function(**values, **options)

    return Case(call, arguments, flat, n)


def logistic(u, U, h):
    return jax.nn.sigmoid((u - U) / h)


def score(u, v):
    return u * v**2


def through_a_vine(at):
    points = jnp.concatenate([at, at.prod(axis=1, keepdims=True) ** 0.5], axis=1)
    vine, key = jc.Vine.load(SAVED_VINE), jax.random.key(0)
    draws = vine.sample(key, len(at), given={1: points[:, 0]})
    return vine.logpdf(points), vine.rosenblatt(points), vine.inverse_rosenblatt(points), draws


SAMPLES = {
    "Vine": case(through_a_vine, AT_POINTS),
    "pseudo_obs": case(jc.pseudo_obs, {"x": None, "weights": None}, flat=("x",)),
    "smoothed_pseudo_obs": case(jc.smoothed_pseudo_obs, {"x": None, "bandwidth": 0.43}),
    "smoothed_pseudo_obs/default": case(jc.smoothed_pseudo_obs, {"x": None}),
    "parametric_pseudo_obs": case(jc.parametric_pseudo_obs, {"x": None}),
    "pickands": case(jc.pickands, WEIGHTED | {"t": np.array([0, 0.23, 0.61, 1])}),
    "pickands/pickands": case(jc.pickands, DATA | {"t": 0.23}, method="pickands", corrected=False),
    "tail_coefficient": case(jc.tail_coefficient, WEIGHTED | {"threshold": 0.37}, flat=("uv",)),
    "tail_coefficient/rho": case(jc.tail_coefficient, WEIGHTED | {"threshold": 0.37}, method="rho"),
    "as_sample": case(
        lambda uv, weights: jc.as_sample(uv, weights=weights), WEIGHTED, flat=("uv",)
    ),
    "kendall_tau": case(jc.kendall_tau, WEIGHTED, flat=("uv",)),
    "spearman_rho": case(jc.spearman_rho, WEIGHTED, flat=("uv",)),
    "rank_statistic": case(jc.rank_statistic, WEIGHTED, score=score),
    "rank_interval": case(jc.rank_interval, WEIGHTED | LEVEL, score=score, replicates=20),
    "rank_interval/serial": case(jc.rank_interval, WEIGHTED, score=score, replicates=40, serial=3),
}

SMOOTH = [name for name, (_, options) in METHODS.items() if options]
DISTRIBUTION = {
    **{f"cdf/{m}": case(jc.cdf, WEIGHTED | ON_GRID | H, method=m) for m in SMOOTH},
    "cdf/empirical": case(jc.cdf, WEIGHTED | ON_GRID, ("uv", "axes"), method="empirical"),
    "cdf/beta": case(jc.cdf, WEIGHTED | AT_POINTS, method="beta"),
    "cdf/beta of ranks": case(jc.cdf, DATA | ON_GRID, method="beta"),
    "cdf/checkerboard": case(jc.cdf, DATA | ON_GRID, method="checkerboard"),
    "cdf/own": case(jc.cdf, DATA | AT_POINTS | {"h": [0.11, 0.27]}, method=logistic),
    **{
        f"cdf/{kernel}": case(jc.cdf, DATA | ON_GRID | H, kernel=kernel)
        for kernel in ("biweight", "uniform", "gaussian")
    },
    "cdf/default": case(jc.cdf, WEIGHTED | ON_GRID),
    "cdf/smoothed_empirical by default": case(jc.cdf, DATA | ON_GRID, method="smoothed_empirical"),
    "cdf/in blocks": case(jc.cdf, WEIGHTED | ON_GRID | H, n=4200),
    "cdf_bandwidth/adaptive": case(jc.cdf_bandwidth, WEIGHTED),
    "cdf_bandwidth/reference": case(
        jc.cdf_bandwidth, WEIGHTED, ("uv",), rule="reference", method="transformation"
    ),
    "cdf_bandwidth/finite_sample": case(jc.cdf_bandwidth, WEIGHTED, ("uv",), rule="finite_sample"),
    "cdf_bandwidth/cv": case(jc.cdf_bandwidth, WEIGHTED, rule="cv", method="mirror"),
    "cdf_bandwidth/leave_one_out": case(
        jc.cdf_bandwidth, WEIGHTED, rule="leave_one_out", method="transformation"
    ),
    "cdf_bandwidth/kinks": case(
        jc.cdf_bandwidth, DATA, rule="cv", method="kernel", kernel="uniform"
    ),
    "cdf_bandwidth/binned": case(jc.cdf_bandwidth, WEIGHTED, ("uv",), n=800, rule="cv"),
    "cdf_cv_score": case(jc.cdf_cv_score, WEIGHTED | H),
    "cdf_cv_score/ranks": case(jc.cdf_cv_score, WEIGHTED | H, criterion="ranks"),
}


def with_neighbors(function):
    def call(alpha, kappa, **others):
        return function(bandwidth=jc.NearestNeighbors(alpha, kappa), **others)

    return call


def fitted(**arguments):
    fit = jc.fit_kernel(**arguments, knots=16)
    return fit.values, fit.log_likelihood, fit.effective_dof, fit.bandwidth


def refitted(uv, widths):
    bandwidth = jc.AdaptiveBandwidth(jnp.array([0.5, 0.5]), jnp.zeros(2), jnp.zeros(2), widths)
    return fitted(uv=uv, bandwidth=bandwidth)


def spline(uv, weights, at, penalty):
    return jc.pdf(uv, at, jc.SplinePenalty(penalty, depth=2), method="spline", weights=weights)


NEIGHBORS, WIDE = {"alpha": 0.61, "kappa": 1.3}, {"bandwidth": 6 * MATRIX["bandwidth"]}
# This picks one of a fixed set of candidates.
PICKED = {"nearest_neighbors": ("uv",), "lepski": ("uv",)}
DENSITY = {
    **{
        f"pdf/{m}": case(jc.pdf, WEIGHTED | ON_GRID | MATRIX, method=m)
        for m in ("probit", "probit_amended", "log_linear", "log_quadratic", "mirror")
    },
    "pdf/mirror by a number": case(jc.pdf, DATA | ON_GRID | {"bandwidth": 0.2}, method="mirror"),
    "pdf/beta": case(jc.pdf, WEIGHTED | ON_GRID | {"bandwidth": 0.13}, method="beta"),
    "pdf/bernstein": case(jc.pdf, WEIGHTED | ON_GRID, ("uv",), method="bernstein"),
    "pdf/empirical_beta": case(jc.pdf, WEIGHTED | ON_GRID, ("uv",), method="empirical_beta"),
    "pdf/spline": case(spline, WEIGHTED | AT_POINTS | {"penalty": 3.0}),
    "pdf/neighbors": case(with_neighbors(jc.pdf), WEIGHTED | ON_GRID | NEIGHBORS, ("alpha",)),
    "pdf/default": case(jc.pdf, WEIGHTED | AT_POINTS),
    "pdf/probit by default": case(jc.pdf, DATA | AT_POINTS, method="probit"),
    "local_likelihood": case(jc.local_likelihood, WEIGHTED | ON_GRID | WIDE, kernel="tricube"),
    "local_likelihood/linear": case(
        jc.local_likelihood, DATA | ON_GRID | WIDE, kernel="biweight", method="log_linear"
    ),
    **{
        f"pdf_bandwidth/{rule}": case(
            jc.pdf_bandwidth, WEIGHTED, PICKED.get(rule, ()), rule=rule, method="probit"
        )
        for rule in LOG_QUADRATIC.rules()
        if not rule.startswith("unbinned")
    },
    "pdf_bandwidth/cv of degree 2": case(jc.pdf_bandwidth, DATA, rule="cv"),
    "pdf_bandwidth/unbinned": case(
        jc.pdf_bandwidth, DATA, n=210, rule="unbinned_cv", method="log_linear"
    ),
    "pdf_bandwidth/mirror": case(jc.pdf_bandwidth, WEIGHTED, method="mirror"),
    "pdf_bandwidth/beta": case(jc.pdf_bandwidth, WEIGHTED, ("uv",), method="beta"),
    "pdf_cv_score": case(jc.pdf_cv_score, WEIGHTED | MATRIX),
    "pdf_cv_score/binned": case(
        jc.pdf_cv_score, WEIGHTED | MATRIX, binned=True, criterion="likelihood"
    ),
    "pdf_interval": case(jc.pdf_interval, WEIGHTED | ON_GRID | LEVEL),
    "pdf_interval/given": case(jc.pdf_interval, DATA | ON_GRID | MATRIX, method="probit_amended"),
    "pdf_bias": case(jc.pdf_bias, THETA | AT_POINTS | MATRIX, method="probit_amended"),
    "pdf_variance": case(
        lambda size, **x: jc.pdf_variance(n=size, **x), THETA | ON_GRID | MATRIX | {"size": 50.0}
    ),
    "fit_kernel": case(fitted, WEIGHTED),
    "fit_kernel/matrix": case(fitted, WEIGHTED | MATRIX),
    "fit_kernel/neighbors": case(with_neighbors(fitted), DATA | {"kappa": 1.3}, alpha=0.61),
    "fit_kernel/adaptive": case(refitted, DATA | {"widths": np.full((2, 32, 32), 0.9)}),
}


def limits(band):
    """Its other fields only repeat the arguments."""
    return band.estimate, band.lower, band.upper, band.critical_value


def lil(**arguments):
    return limits(jc.lil_band(**arguments))


def normal(**arguments):
    return limits(jc.normal_band(**arguments))


def bootstrap(key, **arguments):
    return limits(jc.bootstrap_band(key, **arguments, replicates=12))


def density_band(key, **arguments):
    return limits(jc.pdf_band(key, **arguments, replicates=12, level=0.8))


def beside_a_band(method):
    def call(uv, h, **argument):
        return getattr(jc.lil_band(uv, h=h, at=jc.Grid(*AXES), constant=0.1), method)(**argument)

    return call


BAND = {"level": 0.8}
BANDS = {
    "lil_band": case(lil, WEIGHTED | ON_GRID | {"constant": 0.2}),
    "pdf_band": case(density_band, WEIGHTED | AT_POINTS),
    "pdf_band/given": case(density_band, DATA | AT_POINTS | {"bandwidths": [0.53, 0.91]}),
    "normal_band": case(normal, DATA | ON_GRID | H | LEVEL),
    "normal_band/weighted": case(normal, WEIGHTED | ON_GRID | H),
    "bootstrap_band": case(bootstrap, DATA | FINE | H | LEVEL, ("level",)),
    "bootstrap_band/default": case(bootstrap, WEIGHTED | ON_GRID, **BAND),
    "bootstrap_band/points": case(
        bootstrap, DATA | AT_POINTS | {"h": [0.11, 0.27]}, calibration="resample", **BAND
    ),
    "bootstrap_band/constant": case(
        bootstrap, WEIGHTED | ON_GRID | H, width="constant", clip=False, serial=3, **BAND
    ),
    "bootstrap_band/margins": case(
        bootstrap, DATA | ON_GRID, method="mirror", margins="normal", **BAND
    ),
    "Band.bounds": case(beside_a_band("bounds"), DATA | H | {"at": POINTS**1.1}),
    "Band.excess": case(beside_a_band("excess"), DATA | H | {"theta": -3.7}),
}


def sup(key, **arguments):
    return jc.sup_deviation(key, n=30, replicates=3, **arguments)


def replicate(function):
    return lambda key, **arguments: jc.simulate(key, function(n=30, **arguments), 2)


def simulated(key, scale):
    return jc.simulate(key, lambda key: jnp.sin(scale * jax.random.normal(key)), 5, chunk_size=2)


SWEEP, SQUARE = {"bandwidths": np.array([0.053, 0.27])}, {"bandwidths": 0.13}
SUPREMA = {
    "sup_deviation": case(sup, THETA | SWEEP | FINE),
    "sup_deviation/mean": case(sup, THETA | SWEEP | AT_POINTS, ("theta",), center="mean"),
    "sup_deviation/lattice": case(sup, THETA | SWEEP | ON_GRID, center="copula", exact=False),
    "sup_deviation/square": case(sup, THETA | SQUARE, at="square", center="copula"),
    "sup_deviation/square of raw data": case(
        sup, SQUARE, copula=jc.Independence(), at="square", method="smoothed_empirical"
    ),
    "sup_deviation/pdf": case(sup, THETA | {"bandwidths": 0.83}, target="pdf", center="copula"),
    "sup_deviation/scaled": case(
        sup, THETA | SQUARE, center="copula", scale="sd", region=(0.21, 0.83)
    ),
    "cdf/per_axis": case(lambda uv, h: jc.cdf(uv, POINTS, jc.PerAxis(h, 2 * h)), DATA | H),
    "cdf/local": case(lambda uv, h: jc.cdf(uv, POINTS, jc.Local(h, score)), DATA | H),
    "expected": case(jc.expected, THETA | H | ON_GRID),
    "expected/pdf": case(jc.expected, THETA | H | AT_POINTS, target="pdf", method="mirror"),
    "sup_rate": case(lambda **x: jc.sup_rate(30, target="pdf", **x), SWEEP),
    "limit_supremum": case(jc.limit_supremum, THETA, replicates=2),
    "sup_path": case(jc.sup_path, THETA, sizes=[1e5, 1e6], replicates=2),
    "sup_bias": case(lambda **x: jc.sup_bias(n=30, **x), THETA | SWEEP | ON_GRID),
    "sup_bias/square": case(lambda **x: jc.sup_bias(n=30, **x), THETA | SQUARE, at="square"),
    "observed_deviation": case(jc.observed_deviation, WEIGHTED | SWEEP | ON_GRID),
    "observed_deviation/lattice": case(
        jc.observed_deviation, WEIGHTED | SWEEP | ON_GRID, exact=False
    ),
    "observed_deviation/square": case(jc.observed_deviation, WEIGHTED | SQUARE, at="square"),
    "observed_deviation/square of a copula": case(
        jc.observed_deviation, DATA | THETA | SQUARE, at="square", center="copula"
    ),
    "limit_variance": case(jc.limit_variance, THETA | ON_GRID),
    "limit_covariance": case(jc.limit_covariance, THETA | AT_POINTS),
    "limit_process": case(jc.limit_process, THETA | ON_GRID, replicates=2),
    "partial_derivatives": case(
        jc.partial_derivatives, WEIGHTED | ON_GRID | {"step": 0.23}, ("uv",)
    ),
    "simulate": case(simulated, {"scale": 0.7}),
    "deviation_replicate": case(replicate(jc.deviation_replicate), THETA | SWEEP | AT_POINTS),
    "coverage_replicate": case(
        replicate(jc.coverage_replicate),
        H | LEVEL | ON_GRID,
        copula=jc.Independence(),
        band="normal",
    ),
    "mise_replicate": case(replicate(jc.mise_replicate), THETA | {"bandwidth": 0.27}, grid_size=7),
}


def summary(uv, **options):
    made = jc.fit_summary(uv, **options)
    return made.parameters, made.standard_errors, made.log_likelihood


def through_sample(key, truth):
    return jc.fit_parametric(jc.Clayton(truth).sample(key, 30), "clayton", by="likelihood")


FITS = {
    "fit_parametric/tau": case(jc.fit_parametric, WEIGHTED, ("uv",), family="frank"),
    "fit_parametric/rho": case(jc.fit_parametric, WEIGHTED, ("uv",), family="clayton", by="rho"),
    "fit_parametric/likelihood": case(
        jc.fit_parametric, WEIGHTED, family="gumbel", by="likelihood"
    ),
    "fit_parametric/two parameters": case(
        jc.fit_parametric, WEIGHTED, family="bb1", by="likelihood"
    ),
    "fit_parametric/through a sample": case(through_sample, {"truth": 1.7}),
    "fit_summary": case(summary, WEIGHTED, family="clayton", by="likelihood"),
    "fit_summary/tau": case(summary, WEIGHTED, family="frank", serial=3),
}

CASES = SAMPLES | COPULAS | DISTRIBUTION | DENSITY | FITS | BANDS | SUPREMA
