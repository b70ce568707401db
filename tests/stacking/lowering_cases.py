from pathlib import Path

import jax
import jax.numpy as jnp

import jaxcop as jc

SAVED = Path(__file__).with_name("stacked_copula_v1.json")


def fitted():
    ranks = jnp.arange(30)
    return jc.fit_copula, [(jnp.stack([ranks, ranks * 7 % 30], axis=1) + 1) / 31]


def every_method(fit, at):
    functions = fit.cdf, fit.pdf, fit.conditional, fit.conditional_inverse
    return [f(at) for f in functions], fit.sample(jax.random.key(0), 5), fit.corner_dependence()


CASES = {
    "fit_copula": fitted,
    "StackedCopula": lambda: (every_method, [jc.StackedCopula.load(SAVED), jc.grid(3)]),
}
