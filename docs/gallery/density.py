"""
A density
=========

``fit_kernel`` needs no family and no bandwidth. Here the truth has two ridges that cross.
"""

import jax
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

truth = jc.Mixture([jc.Gumbel(3.0), jc.Rotated(jc.Clayton(3.0), 90)], [0.6, 0.4])
uv = jc.pseudo_obs(truth.sample(jax.random.key(0), 1000))

fit = jc.fit_kernel(uv)
print(fit)

# %%
# The fit is a copula, so it answers the questions that a family does.

print("P(V <= 0.1 | U = 0.95):", fit.conditional([0.95, 0.1]))
print("in truth:", truth.conditional([0.95, 0.1]))

# %%
# With normal margins the density stays bounded in the corners, and its tails are easier to see.

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
plot.density_contours(truth, scale="normal", ax=left).set_title("truth")
plot.density_contours(fit, scale="normal", uv=uv, ax=right).set_title("estimate")
pyplot.show()
