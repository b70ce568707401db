"""A call of every public function, with its sizes and its rivals.

A name's first word is the function. A peer with a count before it is timed on that fraction of the
replicates. A baseline's count is of the estimates or rankings that the job would take if it were
done directly.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import pyvinecopulib as pv
from scipy import special, stats

import jaxcop as jc
from experiments.benchmark.inputs import THETA, Input
from experiments.benchmark.rivals import (
    CDF,
    COPULA,
    MAXIMUM,
    MEAN,
    PDF,
    RANKING,
    TRANSFER,
    Rival,
    in_python,
    in_r,
    r_gof,
)
from experiments.supremum_accuracy import jackknife, papers_factor
from experiments.vinecopulib import default_fit, quadratic_fit, quadratic_vine

SMALL = 237


class Job(NamedTuple):
    call: Callable[[Input], Any]
    rivals: list[Rival]
    sizes: tuple[int, ...] = (SMALL, 41_000)


def scipy(job: Callable[[Input], Any]) -> Rival:
    return in_python("SciPy", job)


def vinecopulib(job: Callable[[Input], Any]) -> Rival:
    return in_python("pyvinecopulib", job)


_JOE = pv.Bicop(pv.BicopFamily.joe, parameters=np.array([[THETA]]))
_GUMBEL = pv.FitControlsBicop(family_set=[pv.BicopFamily.gumbel])
_RANKDATA = scipy(lambda d: stats.rankdata(d.x, axis=0) / (d.n + 1))
_KERNEL_FIT = vinecopulib(lambda d: quadratic_fit()(d.uv))
_KERNEL_PDF = vinecopulib(lambda d: quadratic_fit()(d.uv).pdf(d.points))
_KERNEL_VINE = vinecopulib(lambda d: quadratic_vine(d.ranks))
_QUIET: dict[str, Any] = {"progress": False}


def _product(u: jax.Array, v: jax.Array) -> jax.Array:
    return u * v


def _tied(key: jax.Array, n: int) -> jax.Array:
    return jc.Joe(THETA).sample(key, n).at[:, 0].max(0.3)


def _moving_average(key: jax.Array, n: int) -> jax.Array:
    normal = jax.random.normal(key, (n + 1, 2))
    return (normal[1:] + normal[:-1]).cumsum(axis=1)


def _mean(key: jax.Array) -> jax.Array:
    return jax.random.normal(key, (100,)).mean()


def _supremum(data: Input, **options: Any) -> Any:
    return jc.sup_deviation(data.key, data.copula, data.n, replicates=16, **_QUIET, **options)


def _supremum_with(**options: Callable[[jax.Array], Any]) -> Job:
    """Each option is a function of the default bandwidths. Options get one size, to save time."""

    def call(data: Input) -> Any:
        h = jc.bandwidth_range(data.n)
        return _supremum(data, **{name: option(h) for name, option in options.items()})

    return Job(call, [MAXIMUM.times(16 * 32)], (2100,) if options else (SMALL, 41_000))


def _replicates(data: Input, replicate: Any, count: int) -> Any:
    return jc.simulate(data.key, replicate, count, **_QUIET)


def _saved_study(data: Input) -> jc.Study:
    folder = data.folder / f"study{data.n}"
    if not folder.exists():
        jc.run_study(data.key, _mean, data.n, folder=folder, **_QUIET)
    return jc.load_study(folder)


def _specification(data: Input) -> dict[str, Any]:
    shared = {"copulas": {"family": "joe", "tau": 0.4}, "sizes": data.n, "replicates": 16}
    return {"experiment": "supremum"} | shared


def _smoothed_margins(data: Input) -> list[np.ndarray]:
    return [special.ndtr((x[:, None] - x[None]) / data.h).mean(axis=1) for x in data.x.T]


def _reload(data: Input) -> np.ndarray:
    if not (path := data.folder / f"{data.n}.npz").exists():
        np.savez(path, values=data.uv[:, 0])
    return np.load(path)["values"]


def _normal_grids(data: Input) -> np.ndarray:
    normal = np.random.default_rng(0).standard_normal((data.n, 101, 101), np.float32)
    return normal.cumsum(axis=1).cumsum(axis=2)


_SHEETS = in_python("NumPy's Brownian sheets", _normal_grids, False)
_NESTED: dict[str, Any] = {"bootstrap": "nested", "bootstrap_replicates": 99}
_NUMPY_MEANS = in_python("NumPy", lambda d: np.random.default_rng().normal(size=(d.n, 100)).mean(1))

SAMPLES = {
    "grid": Job(lambda d: jc.grid(101), [TRANSFER], (SMALL,)),
    "read_table": Job(
        lambda d: jc.read_table(d.file).values,
        [
            in_python("pandas", lambda d: pd.read_csv(d.file)),
            in_python("NumPy", lambda d: np.loadtxt(d.file, delimiter=",", skiprows=1)),
        ],
        (SMALL, 310_000),
    ),
    "as_sample": Job(lambda d: jc.as_sample(d.x), [_RANKDATA, in_r("pobs(x)")], (SMALL, 310_000)),
    "pseudo_obs": Job(
        lambda d: jc.pseudo_obs(d.x),
        [_RANKDATA, vinecopulib(lambda d: pv.to_pseudo_obs(d.x))],
        (SMALL, 310_000),
    ),
    "parametric_pseudo_obs": Job(
        lambda d: jc.parametric_pseudo_obs(d.x),
        [scipy(lambda d: special.ndtr(stats.zscore(d.x)))],
        (SMALL, 310_000),
    ),
    "smoothed_pseudo_obs": Job(
        lambda d: jc.smoothed_pseudo_obs(d.x),
        [scipy(_smoothed_margins)],
        (SMALL, 4100),
    ),
    "kendall_tau": Job(
        lambda d: jc.kendall_tau(d.uv),
        [scipy(lambda d: stats.kendalltau(*d.uv.T)), in_r("corKendall(uv)")],
        (SMALL, 310_000),
    ),
    "spearman_rho": Job(
        lambda d: jc.spearman_rho(d.uv),
        [scipy(lambda d: stats.spearmanr(d.uv)), in_r('cor(uv, method = "spearman")')],
        (SMALL, 310_000),
    ),
    "rank_statistic": Job(
        lambda d: jc.rank_statistic(d.uv, _product),
        [scipy(lambda d: (stats.rankdata(d.uv, axis=0) / (d.n + 1)).prod(1).mean())],
    ),
}

COPULAS = {
    "Copula sample": Job(
        lambda d: d.copula.sample(d.key, d.n),
        [vinecopulib(lambda d: _JOE.simulate(d.n)), in_r("rCopula(n, joe)")],
        (SMALL, 310_000),
    ),
    "Copula cdf": Job(
        lambda d: d.copula.cdf(d.uv), [vinecopulib(lambda d: _JOE.cdf(d.uv))], (SMALL, 310_000)
    ),
    "Copula pdf": Job(
        lambda d: d.copula.pdf(d.uv), [vinecopulib(lambda d: _JOE.pdf(d.uv))], (SMALL, 310_000)
    ),
    "fit_parametric": Job(
        lambda d: jc.fit_parametric(d.uv, "gumbel", by="likelihood"),
        [vinecopulib(lambda d: pv.Bicop.from_data(d.uv, controls=_GUMBEL))],
    ),
    "fit_summary": Job(
        lambda d: jc.fit_summary(d.uv, "gumbel", by="likelihood"),
        [in_r("fitCopula(gumbelCopula(), uv)")],
    ),
    "fit_vine": Job(lambda d: jc.fit_vine(d.ranks, **_QUIET), [_KERNEL_VINE], (SMALL, 9000)),
    "fit_joint": Job(
        lambda d: jc.fit_joint(d.table).sample(d.key, 10), [_KERNEL_VINE], (SMALL, 9000)
    ),
}

ESTIMATES = {
    "smoother": Job(lambda d: jc.smoother("mirror"), [TRANSFER], (SMALL,)),
    "cdf": Job(lambda d: jc.cdf(d.uv, d.grid, d.h), [CDF]),
    "cdf empirical": Job(
        lambda d: jc.cdf(d.uv, d.grid, method="empirical"), [in_r("C.n(points, uv)")]
    ),
    "cdf_bandwidth": Job(lambda d: jc.cdf_bandwidth(d.uv), [CDF.times(20)]),
    "cdf_cv_score": Job(lambda d: jc.cdf_cv_score(d.uv, d.h), [CDF.times(2)]),
    "partial_derivatives": Job(
        lambda d: jc.partial_derivatives(d.uv, d.grid), [in_r("dCn(points, uv)")]
    ),
    "pickands": Job(lambda d: jc.pickands(d.uv, d.axis), [in_r("An.biv(uv, axis)")]),
    "tail_coefficient": Job(
        lambda d: jc.tail_coefficient(d.uv), [in_r("fitLambda(uv, p = 1 / sqrt(n))")]
    ),
    "fit_kernel": Job(lambda d: jc.fit_kernel(d.uv), [_KERNEL_FIT]),
    "fit_copula": Job(
        lambda d: jc.fit_copula(d.uv), [vinecopulib(lambda d: default_fit()(d.uv))], (SMALL, 9000)
    ),
    "pdf": Job(lambda d: jc.pdf(d.uv, d.grid, d.matrix), [_KERNEL_PDF]),
    "local_likelihood": Job(lambda d: jc.local_likelihood(d.uv, d.grid, d.matrix), [_KERNEL_PDF]),
    "pdf_bandwidth": Job(lambda d: jc.pdf_bandwidth(d.uv), [PDF.times(20)]),
    "pdf_cv_score": Job(lambda d: jc.pdf_cv_score(d.uv, d.matrix), [PDF.times(2)]),
    "pdf_interval": Job(lambda d: jc.pdf_interval(d.uv, d.grid), [PDF.times(20)]),
    "pdf_band": Job(
        lambda d: jc.pdf_band(d.key, d.uv, at=d.grid), [PDF.times(1000)], (SMALL, 9000)
    ),
    "pdf_bias": Job(lambda d: jc.pdf_bias(d.copula, d.uv, d.matrix), [PDF]),
    "pdf_variance": Job(lambda d: jc.pdf_variance(d.copula, d.uv, d.matrix, d.n), [PDF]),
}

INFERENCE = {
    "bootstrap_band": Job(
        lambda d: jc.bootstrap_band(d.key, d.uv, at=d.grid, **_QUIET),
        [CDF.times(1000)],
        (SMALL, 9000),
    ),
    "lil_band": Job(lambda d: jc.lil_band(d.uv, at=d.grid), [CDF.times(20)]),
    "normal_band": Job(lambda d: jc.normal_band(d.uv, at=d.grid), [CDF.times(20)]),
    "rank_interval": Job(
        lambda d: jc.rank_interval(d.key, d.uv, _product), [RANKING.times(1000)], (SMALL, 9000)
    ),
    "gof_test": Job(
        lambda d: jc.gof_test(d.key, d.uv, "gumbel", **_QUIET),
        [r_gof("gumbel", 20)],
        (SMALL, 4100),
    ),
    "gof_test multiplier": Job(
        lambda d: jc.gof_test(d.key, d.uv, "gumbel", bootstrap="multiplier", **_QUIET),
        [r_gof("gumbel", 1000, ', simulation = "mult"')],
        (SMALL, 4100),
    ),
    "select_family": Job(
        lambda d: jc.select_family(d.key, d.uv, ["clayton", "gumbel"], **_QUIET),
        [r_gof("gumbel", 20).times(2)],
        (SMALL, 4100),
    ),
    "independence_test": Job(
        lambda d: jc.independence_test(d.key, d.uv, **_QUIET),
        [in_r("multIndepTest(uv, c(1, 1), N = 100, verbose = FALSE)").times(10)],
        (SMALL, 4100),
    ),
    "exchangeability_test": Job(
        lambda d: jc.exchangeability_test(d.key, d.uv, **_QUIET),
        [in_r("exchTest(uv, N = 100, ties = FALSE)").times(10)],
        (SMALL, 4100),
    ),
    "radial_symmetry_test": Job(
        lambda d: jc.radial_symmetry_test(d.key, d.uv, **_QUIET),
        [in_r("radSymTest(uv, N = 10, ties = FALSE)").times(100)],
        (SMALL, 4100),
    ),
    "extreme_value_test": Job(
        lambda d: jc.extreme_value_test(d.key, d.uv, **_QUIET),
        [in_r("evTestC(uv, N = 1000)")],
        (SMALL, 4100),
    ),
    "change_point_test": Job(
        lambda d: jc.change_point_test(d.key, d.uv, **_QUIET), [CDF.times(1000)], (SMALL, 4100)
    ),
}

SUPREMA = {
    "bandwidth_range": Job(lambda d: jc.bandwidth_range(d.n), [TRANSFER], (SMALL,)),
    "lil_rate": Job(lambda d: jc.lil_rate(d.n), [TRANSFER], (SMALL,)),
    "sup_rate": Job(lambda d: jc.sup_rate(d.n), [TRANSFER], (SMALL,)),
    "sup_deviation": _supremum_with(),
    "sup_deviation of the pdf": _supremum_with(target=lambda h: "pdf")._replace(
        rivals=[PDF.times(16 * 32)]
    ),
    "sup_deviation of the conditional": _supremum_with(target=lambda h: "conditional"),
    "sup_deviation with ties": _supremum_with(sampler=lambda h: _tied),
    "sup_deviation of a series": _supremum_with(sampler=lambda h: _moving_average),
    "sup_deviation with Local": _supremum_with(
        bandwidths=lambda h: jc.Local(h, papers_factor), method=lambda h: "local_linear"
    ),
    "sup_deviation with a rule": _supremum_with(bandwidths=lambda h: "adaptive")._replace(
        rivals=[CDF.times(16 * 20)]
    ),
    "sup_deviation of an Estimator": _supremum_with(
        method=lambda h: jc.Estimator(jackknife), bandwidths=lambda h: h[::16]
    )._replace(rivals=[MAXIMUM.times(16 * 2).plus(MEAN).times(2)]),
    "deviation_replicate": Job(lambda d: jc.deviation_replicate(d.copula, d.n), [MEAN.times(32)]),
    "observed_deviation": Job(
        lambda d: jc.observed_deviation(d.uv, d.copula),
        [MAXIMUM.plus(MEAN).times(32)],
        (SMALL, 9000),
    ),
    "expected": Job(lambda d: jc.expected(d.copula, d.grid, d.h, n=d.n), [MEAN]),
    "sup_bias": Job(lambda d: jc.sup_bias(d.copula, d.n), [MEAN.times(32)]),
    "sup_path": Job(
        lambda d: jc.sup_path(d.key, d.copula, [d.n, 2 * d.n], replicates=16, **_QUIET),
        [MAXIMUM.times(16 * 3 * 32)],
    ),
    "limit_supremum": Job(
        lambda d: jc.limit_supremum(d.key, d.copula, replicates=d.n, **_QUIET),
        [_SHEETS],
        (SMALL, 2100),
    ),
    "limit_process": Job(
        lambda d: jc.limit_process(d.key, d.copula, replicates=d.n), [_SHEETS], (SMALL, 2100)
    ),
    "limit_variance": Job(lambda d: jc.limit_variance(d.copula, d.uv), [COPULA.times(3)]),
    "limit_covariance": Job(
        lambda d: jc.limit_covariance(d.copula, d.uv, d.uv[:51]),
        [COPULA.times(3 * 51)],
        (SMALL, 9000),
    ),
}

STUDIES = {
    "simulate": Job(lambda d: _replicates(d, _mean, d.n), [_NUMPY_MEANS]),
    "run_study": Job(lambda d: jc.run_study(d.key, _mean, d.n, **_QUIET), [_NUMPY_MEANS]),
    "load_study": Job(_saved_study, [in_python("NumPy's load", _reload, False)]),
    "run_specification": Job(
        lambda d: jc.run_specification(_specification(d), **_QUIET),
        [MAXIMUM.times(16 * 32)],
        (SMALL, 9000),
    ),
    "coverage_replicate": Job(
        lambda d: _replicates(d, jc.coverage_replicate(d.copula, d.n, band="normal"), 16),
        [CDF.times(16 * 20)],
        (SMALL, 4100),
    ),
    "mise_replicate": Job(
        lambda d: _replicates(d, jc.mise_replicate(d.copula, d.n, d.h), 64),
        [CDF.times(64)],
        (SMALL, 9000),
    ),
    "null_table": Job(
        lambda d: jc.null_table(d.key, "gumbel", d.n, [0.3, 0.5], replicates=500),
        [r_gof("gumbel", 20)],
        (SMALL, 2100),
    ),
    "power_replicate": Job(
        lambda d: _replicates(d, jc.power_replicate(d.key, d.copula, "gumbel", d.n, **_NESTED), 10),
        [r_gof("gumbel", 20)],
        (SMALL, 2100),
    ),
    "power_study": Job(
        lambda d: jc.power_study(
            d.key, d.copula, "gumbel", d.n, replicates=10, **_NESTED, **_QUIET
        ),
        [r_gof("gumbel", 20)],
        (SMALL, 2100),
    ),
}
JOBS = SAMPLES | COPULAS | ESTIMATES | INFERENCE | SUPREMA | STUDIES
