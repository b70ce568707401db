"""
A vine
======

``fit_joint`` fits each column's margin and a vine of kernel copulas. New rows come back on the
data's scale, with their zeros and whole numbers.
"""

import jax
import numpy as np
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

z = np.random.default_rng(0).normal(size=(500, 3))
age = (45 + 10 * z[:, 0]).round()
cost = np.maximum(z[:, 0] ** 2 + z[:, 1] / 2 - 0.5, 0)  # often 0, and highest at both ends of age
data, names = np.column_stack([age, cost, z[:, 0] + z[:, 2]]), ["age", "cost", "score"]

model = jc.fit_joint(data, names=names)
print(model)

rows = model.sample(jax.random.key(0), 500)
print(f"zero costs: {(cost == 0).mean():.0%} in the data, {(rows[:, 1] == 0).mean():.0%} simulated")

elderly = model.sample(jax.random.key(1), 500, given={"age": 65})
print(f"mean cost at age 65: {elderly[:, 1].mean():.1f}")

# %%
# Kendall's τ between age and cost is near 0, yet the vine finds their curve and reproduces it.

figure, axes = pyplot.subplots(1, 2, figsize=(9, 4.7), layout="constrained")
for ax, (title, table) in zip(axes, {"data": data, "simulated": rows}.items(), strict=True):
    plot.pairs(table, names=names, ax=ax).set_title(title)
pyplot.show()
