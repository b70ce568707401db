"""
Zeros and caps
==============

A group of equal values says only that its rows lie in an interval of ranks. Fits allow for that
with no option, and estimate the copula of the variables behind the data.
"""

import jax
import numpy as np
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

truth = jc.Gumbel.from_tau(0.5)
u, v = np.asarray(truth.sample(jax.random.key(0), 500)).T
claim = np.maximum(-np.log1p(-u) - 0.9, 0)  # about 60% are 0
cost = np.minimum(v, 0.85)  # about 15% are at the cap
data = np.column_stack([claim, cost])

uv = jc.pseudo_obs(data)
broken = jc.pseudo_obs(data, ties="random", key=jax.random.key(1))
print("truth:", truth)
print("with the ties as intervals:", jc.fit_parametric(uv, jc.Gumbel, by="likelihood"))
print("with the ties broken at random:", jc.fit_parametric(broken, jc.Gumbel, by="likelihood"))

# %%
# Breaking the ties at random invents independence inside each group, and weakens the fit. A kernel
# estimate keeps each group's mass. Its shape across a shaded group is only a guess.

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4.3), layout="constrained")
plot.density_contours(truth, ax=left).set_title("truth")
plot.density_contours(jc.fit_kernel(uv), uv=uv, names=["claim", "cost"], ax=right)
right.set_title("kernel estimate")
pyplot.show()
