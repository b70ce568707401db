"""
A confidence band
=================

A band holds the copula at every point of a grid at once. A family that leaves it does not fit.
"""

import jax
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

data_key, band_key = jax.random.split(jax.random.key(0))
truth = jc.Clayton.from_tau(0.5)
uv = jc.pseudo_obs(truth.sample(data_key, 235))

band = jc.bootstrap_band(band_key, uv, at=jc.grid(41))
gumbel = jc.fit_parametric(uv, jc.Gumbel)
print(band)
print("holds the truth:", band.contains(truth), " holds Gumbel:", band.contains(gumbel))

# %%
# The band is narrow beside the copula's range, so the slice is drawn about the estimate. The Gumbel
# fit has the sample's τ, but too little dependence at the lower end and too much at the upper.

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4), layout="constrained")
plot.band_slice(band, {"truth": truth, "Gumbel": gumbel}, centered=True, ax=left)
plot.band_exits(band, gumbel, ax=right)
pyplot.show()
