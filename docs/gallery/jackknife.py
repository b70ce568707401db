"""
Any estimator
=============

An estimator that is no product of weights is one function of a sample, points and a bandwidth. This
jackknife cancels the leading term of the bias, and gets its supremum, error, band and test.
"""

import jax

import jaxcop as jc

jackknife = jc.Estimator(lambda uv, at, h: (4 * jc.cdf(uv, at, h) - jc.cdf(uv, at, 2 * h)) / 3)
key, truth, n, h = jax.random.key(0), jc.Frank(5.0), 100, 0.2

sup = jc.sup_deviation(key, truth, n, [h], method=jackknife, replicates=100)
error = jc.simulate(key, jc.mise_replicate(truth, n, h, method=jackknife), 100)["ise"]
band = jc.coverage_replicate(truth, n, h=h, method=jackknife, at=jc.grid(11), replicates=199)
covered = jc.simulate(key, band, 40)["covered"]
options = {"replicates": 100, "bootstrap_replicates": 199}
study = jc.power_study(key, truth, jc.Clayton, n, h=h, method=jackknife, **options)
print(f"scaled supremum {jc.lil_rate(n) * sup.mean():.2f}, MISE {error.mean():.1e}")
print(f"coverage of the 95% band {covered.mean():.2f}, power against Clayton {study.power:.2f}")
