import jax
import jax.numpy as jnp

import jaxcop as jc
from jaxcop.density.estimate import DENSITY_METHODS


def case(function, n=30):
    ranks = jnp.arange(n)
    return lambda: (function, [(jnp.stack([ranks, ranks * 7 % n], axis=1) + 1) / (n + 1)])


def tied(function):
    """`function` of tied data and of weights, one of which is 0."""
    uv = (jnp.stack([jnp.arange(30) // 10, jnp.arange(30) % 2], axis=1) + 0.5) / jnp.array([[3, 2]])
    return lambda: (function, [uv, jnp.arange(30.0)])


def every_method(uv):
    fit = jc.fit_kernel(uv)
    functions = fit.cdf, fit.pdf, fit.conditional, fit.conditional_inverse
    return [f(uv) for f in functions], fit.tau(), fit.sample(jax.random.key(0), 5)


def tricube_gradient(uv):
    return jax.grad(lambda h: jc.local_likelihood(uv, uv, h, kernel="tricube").density.sum())(2.0)


CASES = {
    **{f"pdf/{m}": case(lambda uv, m=m: jc.pdf(uv, jc.grid(3), method=m)) for m in DENSITY_METHODS},
    **{
        f"pdf_bandwidth/{rule}": case(lambda uv, rule=rule: jc.pdf_bandwidth(uv, rule=rule))
        for rule in DENSITY_METHODS["log_quadratic"].rules()
    },
    "pdf_cv_score": case(jax.grad(lambda uv: jc.pdf_cv_score(uv, 1.0, binned=True))),
    "local_likelihood": case(tricube_gradient),
    "pdf_bias": case(lambda uv: jc.pdf_bias(jc.Frank(3.0), uv, 0.5, method="probit")),
    "pdf_variance": case(lambda uv: jc.pdf_variance(jc.Frank(3.0), uv, 0.5, 100)),
    "pdf_interval": case(lambda uv: jc.pdf_interval(uv, uv)),
    "pdf_band": case(lambda uv: jc.pdf_band(jax.random.key(0), uv, at=uv, replicates=19)),
    "fit_kernel/matrix": case(lambda uv: jc.fit_kernel(uv, 0.5)),
    "fit_kernel/neighbors": case(lambda uv: jc.fit_kernel(uv, jc.NearestNeighbors(0.5))),
    "pdf/tied_weighted": tied(lambda uv, w: jc.pdf(uv, jc.grid(3), weights=w)),
    "pdf/spline_weighted": tied(lambda uv, w: jc.pdf(uv, uv, method="spline", weights=w)),
    "pdf_interval/tied_weighted": tied(lambda uv, w: jc.pdf_interval(uv, uv, "cv", weights=w)),
    "fit_kernel/tied_weighted": tied(lambda uv, w: jc.fit_kernel(uv, weights=w)),
    "KernelCopula": case(every_method),
}
