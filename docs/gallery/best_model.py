"""
The best model, and where a family fails
========================================

The data follow Gumbel's copula, except for one row in twelve, which leans the other way.
``fit_copula`` finds both parts, and keeps the upper tail.
"""

import jax
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

data_key, band_key = jax.random.split(jax.random.key(0))
truth = jc.Mixture([jc.Gumbel(2.5), jc.Gaussian(-0.9)], [11 / 12, 1 / 12])
uv = jc.pseudo_obs(truth.sample(data_key, 3000))

print(jc.fit_copula(uv))

# %%
# Gumbel's family alone misses them. The colours show where, at three bandwidths at once. If that
# family were right, the chance of any colour in any panel would be at most 5%.

band = jc.pdf_band(band_key, uv, bandwidths=[0.2, 0.4, 0.8])
plot.density_significance(band, jc.fit_parametric(uv, "gumbel", by="likelihood"))
pyplot.show()
