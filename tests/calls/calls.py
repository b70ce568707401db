"""Public calls on concrete data, each a function of a key, pseudo-observations and weights."""

import jax
import numpy as np

import jaxcop as jc
from jaxcop.density.estimate import DENSITY_METHODS
from jaxcop.distribution.smoothers import METHODS, RULES

AT, POINTS = jc.grid(7), np.array([[0.2, 0.3], [0.5, 0.5], [0.9, 0.75]])
CUBE = np.c_[POINTS, [0.4, 0.1, 0.8]]
FAMILIES = ("clayton", "gumbel", "joe", "frank", "plackett", "gaussian", "student4", "gumbel180")


def data(n, kind="untied", seed=0):
    """Pseudo-observations and weights. Tied ones are rounded, and one column has many zeros."""
    random = np.random.default_rng(seed)
    x = random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)
    if "tied" in kind.split():
        x = np.c_[x[:, 0].round(1), x[:, 1].clip(-0.5)]
    weights = random.uniform(0.5, 2, n) if "weighted" in kind else None
    return jc.pseudo_obs(x, weights=weights), weights


def band(**options):
    options = {"at": AT, "replicates": 60} | options
    return lambda key, uv, w: jc.bootstrap_band(key, uv, weights=w, **options)


def gof(family, **options):
    def call(key, uv, w):
        bootstrap = {} if w is None else {"bootstrap": "multiplier"}
        return jc.gof_test(key, uv, family, replicates=12, at=AT, weights=w, **options | bootstrap)

    return call


def of_sample(function, *arguments, **options):
    return lambda key, uv, w: function(uv, *arguments, weights=w, **options)


def unweighted(call):
    return lambda key, uv, w: call(key, uv, None) if w is None else None


def widened(uv):
    """A third column that depends on both, and is tied if they are."""
    uv = np.asarray(uv)
    return np.c_[uv, (uv[:, 0] - 0.5) ** 2 + uv[:, 1] / 10]


def of_three(function, *arguments, **options):
    return lambda key, uv, w: function(
        jc.pseudo_obs(widened(uv), weights=w), *arguments, weights=w, **options
    )


def vine(key, uv, w):
    fit = of_three(jc.fit_vine)(key, uv, w)
    found = fit.logpdf(CUBE), fit.rosenblatt(CUBE), fit.inverse_rosenblatt(CUBE), fit.log_likelihood
    return found, fit.sample(key, 5), fit.sample(key, 5, given={2: 0.3})


def inference_on_three(key, uv, w):
    three = jc.pseudo_obs(widened(uv))
    return (
        jc.bootstrap_band(key, three, at=CUBE, replicates=60),
        jc.independence_test(key, three, replicates=9, subsets=True),
    )


def families_of_three(key, uv, w):
    three, found = jc.pseudo_obs(widened(uv)), []
    for name in "clayton", "gaussian":
        fit = jc.fit_parametric(three, name)
        found += [fit.logpdf(CUBE), fit.cdf(CUBE), fit.sample(key, 5, given={1: 0.9})]
    return found, jc.gof_test(key, three, "gumbel", replicates=12)


# Those whose samples are padded.
PADDED = {
    "cdf": of_sample(jc.cdf, AT),
    **{f"cdf/{m}": of_sample(jc.cdf, AT, 0.2, method=m) for m in METHODS if "smoothed" not in m},
    "cdf/beta": of_sample(jc.cdf, AT, method="beta"),
    "cdf/points": of_sample(jc.cdf, POINTS, [0.1, 0.3]),
    "cdf/own": of_sample(jc.cdf, AT, method=lambda u, U, h: jax.nn.sigmoid((u - U) / h)),
    **{f"cdf_bandwidth/{rule}": of_sample(jc.cdf_bandwidth, rule=rule) for rule in RULES},
    "cdf_cv_score": of_sample(jc.cdf_cv_score, [0.1, 0.3]),
    "cdf_cv_score/ranks": of_sample(jc.cdf_cv_score, 0.2, criterion="ranks"),
    "kendall_tau": of_sample(jc.kendall_tau),
    "spearman_rho": of_sample(jc.spearman_rho),
    "pickands": of_sample(jc.pickands, [0, 0.3, 1]),
    "tail_coefficient": of_sample(jc.tail_coefficient, 0.45),
    "partial_derivatives": of_sample(jc.partial_derivatives, AT),
    "lil_band": of_sample(jc.lil_band, at=AT),
    "normal_band": of_sample(jc.normal_band, at=AT),
    "normal_band/raw": of_sample(jc.normal_band, at=AT, h=0.2, method="smoothed_empirical"),
    "fit_kernel": of_sample(jc.fit_kernel),
    "fit_kernel/given": of_sample(jc.fit_kernel, 0.6),
    "fit_vine": vine,
    "kendall_tau/three": of_three(jc.kendall_tau),
    "cdf/three": of_three(jc.cdf, CUBE),
    "fit_parametric": of_sample(jc.fit_parametric, "frank"),
    "fit_summary": of_sample(jc.fit_summary, "gumbel"),
    "fit_summary/likelihood": of_sample(jc.fit_summary, "clayton", by="likelihood"),
    "fit_summary/rho": of_sample(jc.fit_summary, "clayton", by="rho"),
    "fit_summary/serial": of_sample(jc.fit_summary, "gumbel", serial=True),
    "bootstrap_band": band(),
    "bootstrap_band/beta": band(method="beta", width="constant"),
    "bootstrap_band/points": band(at=POINTS, h=[0.1, 0.2]),
    "bootstrap_band/multiplier": band(calibration="multiplier"),
    "bootstrap_band/resample": unweighted(band(calibration="resample")),
    "bootstrap_band/serial": band(serial=True),
    **{f"gof_test/{family}": gof(family) for family in FAMILIES},
    "gof_test/likelihood": gof("gumbel", by="likelihood"),
    "gof_test/smooth": gof("gumbel", method=["checkerboard", "mirror"], statistic=["cvm", "ks"]),
    "gof_test/multiplier": gof("gumbel", bootstrap="multiplier", method="checkerboard"),
    "gof_test/serial": gof("gumbel", serial=True),
    "independence_test": unweighted(lambda key, uv, _: jc.independence_test(key, uv, replicates=9)),
}


def every_method(name):
    def call(key, uv, w):
        copula = jc.fit_kernel(uv, 0.6) if name == "kernel" else jc.Family(name).from_tau(tau)
        functions = copula.cdf, copula.pdf, copula.conditional, copula.conditional_inverse
        summaries = (
            copula.tau(),
            copula.spearman_rho(),
            copula.corner_dependence(),
            copula.sample(key, 5),
        )
        return [function(POINTS) for function in functions], summaries

    tau = {"independence": 0.0, "clayton90": -0.4, "bb1": 0.5}.get(name, 0.2)
    return call


def of_frank(function, *arguments, **options):
    return lambda key, uv, w: function(jc.Frank(4.0), *arguments, **options)


def sweep(**options):
    options = {"replicates": 4, "at": AT} | options
    return lambda key, uv, w: jc.sup_deviation(key, jc.Frank(4.0), 40, [0.1, 0.3], **options)


def against_copula(key, uv, w):
    made = jc.lil_band(uv, at=AT)
    return made.excess(jc.Frank(1.0)), made.contains(jc.Frank(1.0)), made.bounds(POINTS)


def selection(key, uv, w):
    chosen = jc.select_family(key, uv, ["clayton", "gumbel"], replicates=12)
    return chosen, chosen.aic, chosen.pvalue, chosen.best


def structure(test, **options):
    return lambda key, uv, w: test(key, uv, replicates=12, weights=w, **options)


larger = jax.jit(lambda u, v: jax.numpy.maximum(u, v))  # A user's own steps are not ours to count.


OTHERS = {
    **{name: every_method(name) for name in (*FAMILIES, "amh", "fgm", "independence", "clayton90")},
    "bb1": every_method("bb1"),
    "tawn": every_method("tawn"),
    "KernelCopula": every_method("kernel"),
    "bootstrap_band/three": inference_on_three,
    "fit_joint": lambda key, uv, w: jc.fit_joint(widened(uv)).sample(
        key, 5, given={0: widened(uv)[0, 0]}
    ),
    "gof_test/three": families_of_three,
    "Band": against_copula,
    "pseudo_obs": lambda key, uv, w: jc.pseudo_obs(uv, ties="random", key=key),
    "parametric_pseudo_obs": lambda key, uv, w: jc.parametric_pseudo_obs(uv, "lognormal"),
    "smoothed_pseudo_obs": lambda key, uv, w: jc.smoothed_pseudo_obs(uv),
    "cdf/smoothed_empirical": of_sample(jc.cdf, AT, 0.2, method="smoothed_empirical"),
    "bootstrap_band/margins": band(margins="normal", h=0.1),
    **{f"pdf/{name}": of_sample(jc.pdf, POINTS, method=name) for name in DENSITY_METHODS},
    "pdf_bandwidth": of_sample(jc.pdf_bandwidth, rule="component_cv"),
    "pdf_cv_score": of_sample(jc.pdf_cv_score, 0.8),
    "pdf_interval": of_sample(jc.pdf_interval, POINTS),
    "local_likelihood": of_sample(jc.local_likelihood, POINTS, 0.8),
    "pdf_bias": of_frank(jc.pdf_bias, POINTS, 0.5, method="probit"),
    "pdf_variance": of_frank(jc.pdf_variance, POINTS, 0.5, 100),
    "limit_variance": of_frank(jc.limit_variance, AT),
    "limit_covariance": of_frank(jc.limit_covariance, POINTS),
    "limit_process": lambda key, uv, w: jc.limit_process(key, jc.Frank(4.0), AT, replicates=3),
    "sup_bias": of_frank(jc.sup_bias, 40, 0.2, at=AT),
    "sup_deviation": sweep(),
    "sup_deviation/mean": sweep(center="mean"),
    "sup_deviation/square": sweep(center="copula", at="square"),
    "observed_deviation": of_sample(jc.observed_deviation, None, [0.1, 0.3], at=AT),
    "deviation_replicate": lambda key, uv, w: jc.deviation_replicate(jc.Frank(4.0), 40, 0.2)(key),
    "coverage_replicate": lambda key, uv, w: jc.simulate(
        key, jc.coverage_replicate(jc.Frank(4.0), 40, band="lil", at=AT), 3
    ),
    "mise_replicate": lambda key, uv, w: jc.simulate(
        key, jc.mise_replicate(jc.Frank(4.0), 40, 0.2, grid_size=7), 3
    ),
    "observed_deviation/square": of_sample(jc.observed_deviation, None, 0.2, at="square"),
    "fit_summary/student": lambda key, uv, w: jc.fit_summary(data(40)[0], "student"),
    "rank_statistic": of_sample(jc.rank_statistic, larger),
    "rank_interval": lambda key, uv, w: jc.rank_interval(key, uv, larger, replicates=40),
    "select_family": selection,
    "exchangeability_test": structure(jc.exchangeability_test),
    "radial_symmetry_test/flip": structure(jc.radial_symmetry_test, bootstrap="flip"),
    "extreme_value_test": structure(jc.extreme_value_test, serial=5),
    "extreme_value_test/kendall": structure(jc.extreme_value_test, method="kendall"),
    "change_point_test": structure(jc.change_point_test),
    "null_table": lambda key, uv, w: jc.null_table(key, "clayton", 30, [0.2, 0.4], replicates=8),
    "power_study": lambda key, uv, w: jc.power_study(
        key, jc.Frank(4.0), "clayton", 30, replicates=8, bootstrap_replicates=20
    ),
    "simulate": lambda key, uv, w: jc.simulate(key, jax.random.normal, 300),
}
CALLS = PADDED | OTHERS


def assert_agree(found, expected):
    """Up to rounding, which a search for a maximum or a bandwidth magnifies."""
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for x, y in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert jax.typeof(x) == jax.typeof(y)
        x, y = np.asarray(x, float), np.asarray(y, float)
        size = np.abs(y[np.isfinite(y)]).max(initial=0)
        differs = ~np.isclose(x, y, rtol=2e-3, atol=2e-4 * size, equal_nan=True)
        # Rounding may also swap two ranks in one of many replicates.
        assert differs.sum() <= (x.size >= 12), (x, y)
        np.testing.assert_allclose(x, y, atol=0.02 * size)
