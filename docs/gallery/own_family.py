"""
Your own family
===============

Declare a parameter and write one formula. This is an extreme-value family, given by its Pickands
function. Its density, sampler and fits all follow from that.
"""

import jax
import numpy as np
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot


class Mixed(jc.ExtremeValue, exchangeable=True):
    theta = jc.Parameter(0, 1, closed=True)

    def pickands(self, t):
        return 1 - self.theta * t * (1 - t)


truth = Mixed(0.8)
uv = jc.pseudo_obs(truth.sample(jax.random.key(0), 500))
fit = jc.fit_parametric(uv, Mixed, by="likelihood")
print(fit, "has tau", fit.tau(), "and upper tail dependence", fit.tail_dependence()[1])

# %%
# The fit can be checked against an estimate of the Pickands function that assumes no family.

t = np.linspace(0, 1, 51)
figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4.3), layout="constrained")
plot.density_contours(fit, scale="normal", uv=uv, ax=left)
right.plot(t, truth.pickands(t), label="truth")
right.plot(t, fit.pickands(t), "--", label="fit")
right.plot(t, jc.pickands(uv, t), ":", label="no family")
right.set(xlabel="t", ylabel="A(t)")
right.legend()
pyplot.show()
