"""
Choosing a family
=================

AIC says which family is best among those tried. A test says whether that one is good enough.
"""

import jax
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

data_key, test_key = jax.random.split(jax.random.key(0))
uv = jc.pseudo_obs(jc.Gumbel.from_tau(0.5).sample(data_key, 235))

selection = jc.select_family(test_key, uv, ["clayton", "frank", "gumbel"])
print(selection)
print("least AIC:", selection.best)

# %%
# Each histogram is the statistic in samples from that family's fit. A family is rejected if the
# data's own statistic lies far to the right.

figure, axes = pyplot.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
for name, test, ax in zip(selection.names, selection.tests, axes, strict=True):
    plot.null_distribution(test, ax=ax).set(title=name, ylim=(0, 280))
    ax.legend(loc="upper left", fontsize="small", framealpha=1)
pyplot.show()
