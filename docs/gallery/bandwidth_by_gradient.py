"""
A bandwidth by gradient
=======================

Cross-validation scores are differentiable, so any optimiser can choose a bandwidth.
"""

import jax
import jax.numpy as jnp
import optax
from matplotlib import pyplot

import jaxcop as jc

uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))


def score(log_h):
    return jc.cdf_cv_score(uv, jnp.exp(log_h), method="mirror", criterion="ranks")


# A score is tiny, and Rprop uses only the sign of its slope.
optimiser, log_h = optax.rprop(0.3), jnp.log(0.03)
state, slope, path = optimiser.init(log_h), jax.jit(jax.value_and_grad(score)), []
for _ in range(40):
    value, gradient = slope(log_h)
    path.append((jnp.exp(log_h), value))
    update, state = optimiser.update(gradient, state)
    log_h += update

best = jc.cdf_bandwidth(uv, method="mirror", rule="cv")
print(f"by gradient: {jnp.exp(log_h):.3f}, and by the built-in rule: {best:.3f}")

# %%
# The steps run down the criterion, and settle at its minimum. That is very flat, and the
# built-in rule smooths over the criterion's small kinks, so the two differ a little.

h = jnp.geomspace(0.025, 0.4, 40)
figure, ax = pyplot.subplots(figsize=(6, 4), layout="constrained")
ax.semilogx(h, score(jnp.log(h)), label="criterion")
ax.plot(*zip(*path, strict=True), "o", markersize=4, label="steps")
ax.axvline(best, color="grey", linestyle=":", label='rule="cv"')
ax.set(xlabel="bandwidth h", ylabel="score")
ax.set_xticks([0.03, 0.1, 0.3], labels=[0.03, 0.1, 0.3])
ax.set_xticks([], minor=True)
ax.legend()
pyplot.show()
