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
    "bootstrap_band/three": lambda key, uv, w: band(at=CUBE)(
        key, jc.pseudo_obs(widened(uv), weights=w), w
    ),
    "bootstrap_band/serial": band(serial=True),
    **{f"gof_test/{family}": gof(family) for family in FAMILIES},
    "gof_test/likelihood": gof("gumbel", by="likelihood"),
    "gof_test/smooth": gof("gumbel", method=["checkerboard", "mirror"], statistic=["cvm", "ks"]),
    "gof_test/multiplier": gof("gumbel", bootstrap="multiplier", method="checkerboard"),
    "gof_test/serial": gof("gumbel", serial=True),
    "independence_test": unweighted(lambda key, uv, _: jc.independence_test(key, uv, replicates=9)),
}


OTHERS = {
    "bootstrap_band/margins": band(margins="normal", h=0.1),
    **{f"pdf/{name}": of_sample(jc.pdf, POINTS, method=name) for name in DENSITY_METHODS},
    "sup_deviation/square": lambda key, uv, w: jc.sup_deviation(
        key, jc.Frank(5.0), 100, [0.1, 0.2], replicates=20
    ),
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
