"""
Your own estimator
==================

An estimator is one weight function. It then gets bandwidths, bands, tests and simulations with no
other code. This one smooths on the logit scale.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import logit
from matplotlib import pyplot

import jaxcop as jc


def logistic(u, U, h):
    inside = (u > 0) & (u < 1)
    distance = logit(jnp.where(inside, u, 0.5)) - logit(U)
    return jnp.where(inside, jax.nn.sigmoid(distance / h), u)


key, truth = jax.random.key(0), jc.Clayton(2.0)
uv = jc.pseudo_obs(truth.sample(key, 100))
print("bandwidth:", jc.cdf_bandwidth(uv, method=logistic))
print(jc.bootstrap_band(key, uv, at=jc.grid(21), method=logistic))

# %%
# Is it any good? Compare its mean integrated squared error with the default's, on the same samples.
# Each has its own scale for h, so compare the lowest points.

h, errors = jnp.geomspace(0.02, 0.8, 12), {}
for name, method in {"logistic": logistic, "default": "local_linear_shrunk"}.items():
    replicate = jc.mise_replicate(truth, 100, h, method=method, grid_size=16)
    errors[name] = jc.simulate(key, replicate, 200)["ise"].mean(axis=0)
    print(f"{name}: least error {errors[name].min():.2e}")

figure, ax = pyplot.subplots(figsize=(6, 4), layout="constrained")
for (name, error), style in zip(errors.items(), ["o-", "s--"], strict=True):
    ax.loglog(h, error, style, label=name)
ax.set(xlabel="bandwidth h", ylabel="mean integrated squared error")
ax.set_xticks([0.02, 0.1, 0.5], labels=[0.02, 0.1, 0.5])
ax.set_xticks([], minor=True)
ax.legend()
pyplot.show()
