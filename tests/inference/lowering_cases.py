import jax
import jax.numpy as jnp

import jaxcop as jc

MANY = jax.ShapeDtypeStruct((40, 4), jnp.float32)
UV = jax.ShapeDtypeStruct((40, 2), jnp.float32)


def case(function):
    """`function` of a key, a copula, a sample and a grid, all traced."""
    return lambda: (
        lambda seed, theta, uv: function(jax.random.key(seed), jc.Frank(theta), uv, jc.grid(5)),
        [0, 5.0, UV],
    )


def sweep(n, **options):
    return case(lambda k, c, uv, at: jc.sup_deviation(k, c, n, replicates=4, at=at, **options))


def band(**options):
    return case(lambda k, c, uv, at: jc.bootstrap_band(k, uv, h=0.1, at=at, **options).contains(c))


def many(function):
    """`function` of a key, a sample of four columns and points."""
    return lambda: (lambda seed, uv: function(jax.random.key(seed), uv, uv[:5]), [0, MANY])


CASES = {
    "bootstrap_band/many": many(
        lambda k, uv, at: jc.bootstrap_band(k, uv, h=0.1, at=at).bounds(uv)
    ),
    "bootstrap_band/many_serial": many(
        lambda k, uv, at: jc.bootstrap_band(k, uv, h=0.1, at=at, serial=True).upper
    ),
    "sup_deviation/many": many(
        lambda k, uv, at: jc.sup_deviation(k, jc.Clayton(uv[0, 0], dim=4), 40, replicates=4, at=at)
    ),
    "observed_deviation/many": many(lambda k, uv, at: jc.observed_deviation(uv, at=at)),
    "independence_test/many": many(lambda k, uv, at: jc.independence_test(k, uv, subsets=True)),
    "independence_test/blocks": many(
        lambda k, uv, at: jc.independence_test(k, uv, blocks=[[0, 3], [1]], serial=True)
    ),
    "sup_deviation": sweep(40, center="mean"),
    "sup_deviation/lattice": sweep(10**6),
    "sup_deviation/square": case(
        lambda k, c, uv, at: jc.sup_deviation(k, c, 40, replicates=4, at="square", center="mean")
    ),
    "sup_deviation/pdf": case(
        lambda k, c, uv, at: jc.sup_deviation(k, c, 400, replicates=4, target="pdf", scale="sd")
    ),
    "sup_deviation/conditional": sweep(4000, target="conditional", locate=True),
    "sup_deviation/local": case(
        lambda k, c, uv, at: jc.sup_deviation(k, c, 40, jc.Local("adaptive", jnp.add), replicates=4)
    ),
    "sup_deviation/own": sweep(40, method=jc.Estimator(jc.cdf), sampler=jc.Frank(2.0).sample),
    "sup_rate": case(lambda k, c, uv, at: jc.sup_rate(40, uv[:, 0], target="pdf")),
    "expected": case(lambda k, c, uv, at: jc.expected(c, at, 0.3, target="pdf")),
    "limit_supremum": case(lambda k, c, uv, at: jc.limit_supremum(k, c, replicates=4)),
    "sup_path": case(lambda k, c, uv, at: jc.sup_path(k, c, [20, 40, 1e15], replicates=4)),
    "sup_bias/square": case(lambda k, c, uv, at: jc.sup_bias(c, 40, at="square")),
    "observed_deviation/square": case(
        lambda k, c, uv, at: [jc.observed_deviation(uv, x, at="square") for x in (c, None)]
    ),
    "deviation_replicate": case(lambda k, c, uv, at: jc.deviation_replicate(c, 40, at=at)(k)),
    "sup_bias": case(lambda k, c, uv, at: jc.sup_bias(c, 40, at=at.points())),
    "observed_deviation": case(lambda k, c, uv, at: jc.observed_deviation(uv, c, at=at)),
    "lil_band": case(lambda k, c, uv, at: jc.lil_band(uv, at=at).lower),
    "normal_band": case(lambda k, c, uv, at: jc.normal_band(uv, at=at).lower),
    "bootstrap_band": band(),
    "bootstrap_band/multiplier": band(calibration="multiplier"),
    "bootstrap_band/weights": case(
        lambda k, c, uv, at: jc.bootstrap_band(k, uv, at=at, weights=uv[:, 0]).upper
    ),
    "normal_band/weights": case(
        lambda k, c, uv, at: jc.normal_band(uv, at=at, weights=uv[:, 0]).upper
    ),
    "bootstrap_band/serial": band(serial=True),
    "band.bounds": case(lambda k, c, uv, at: jc.lil_band(uv, at=at).bounds(uv)),
    "bootstrap_band/resample": band(calibration="resample"),
    "bootstrap_band/margins": band(margins="normal"),
    "coverage_replicate": case(lambda k, c, uv, at: jc.coverage_replicate(c, 40, band="lil")(k)),
    "limit_variance": case(lambda k, c, uv, at: jc.limit_variance(c, at)),
    "limit_covariance": case(lambda k, c, uv, at: jc.limit_covariance(c, at)),
    "limit_process": case(lambda k, c, uv, at: jc.limit_process(k, c, at)),
    "partial_derivatives": case(lambda k, c, uv, at: jc.partial_derivatives(uv, at)),
    "rank_statistic": case(lambda k, c, uv, at: jc.rank_statistic(uv, jnp.multiply)),
    "rank_interval": case(lambda k, c, uv, at: jc.rank_interval(k, uv, jnp.multiply).lower),
    "rank_interval/serial_weights": case(
        lambda k, c, uv, at: jc.rank_interval(k, uv, jnp.multiply, weights=uv[:, 0], serial=True)
    ),
}
