"""Stationary bivariate series whose copula is known.

`SERIES[name](key, n)` draws two unrelated series with uniform margins. `draw` gives them any
copula, by passing the second through that copula's conditional quantile given the first.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

import jaxcop as jc
from experiments.tabulated import Tabulated

# The persistence, 0.95, is typical of daily returns. The variance is 1.
ARCH, GARCH = 0.1, 0.85
_BURN_IN = 200


def _autoregression(coefficient: float, key: Array, shape: tuple[int, int]) -> Array:
    def step(last: Array, shock: Array) -> tuple[Array, Array]:
        return (coefficient * last + (1 - coefficient**2) ** 0.5 * shock,) * 2

    noise = jax.random.normal(key, (shape[0] + 1, shape[1]))
    return lax.scan(step, noise[0], noise[1:])[1]


def autoregressive(coefficient: float, key: Array, n: int) -> Array:
    return ndtr(_autoregression(coefficient, key, (n, 2)))


def moving_average(coefficients: tuple[float, ...], key: Array, n: int) -> Array:
    noise = jax.random.normal(key, (n + len(coefficients), 2))
    total = sum(c * noise[lag : lag + n] for lag, c in enumerate(coefficients))
    return ndtr(total / float(np.linalg.norm(coefficients)))


@functools.cache
def _garch_volatilities() -> np.ndarray:
    """The mean volatility in each of 200 equally likely ranges, from a million steps."""
    rng, variance, kept = np.random.default_rng(0), np.ones(10_000), []
    for step in range(_BURN_IN + 2000):
        variance = 1 - ARCH - GARCH + variance * (ARCH * rng.normal(size=10_000) ** 2 + GARCH)
        if step >= _BURN_IN and step % 20 == 0:
            kept.append(np.sqrt(variance))
    return np.sort(np.ravel(kept)).reshape(200, -1).mean(axis=1)


def garch(key: Array, n: int) -> Array:
    """GARCH(1, 1) with normal shocks. Its margin is a mixture of normals, known to about 0.001."""

    def step(variance: Array, shock: Array) -> tuple[Array, Array]:
        value = jnp.sqrt(variance) * shock
        return 1 - ARCH - GARCH + ARCH * value**2 + GARCH * variance, value

    values = lax.scan(step, jnp.ones(2), jax.random.normal(key, (_BURN_IN + n, 2)))[1][_BURN_IN:]
    knots = jnp.sinh(jnp.linspace(-3.5, 3.5, 1001))
    margin = ndtr(knots[:, None] / jnp.asarray(_garch_volatilities())[None]).mean(axis=1)
    return jnp.interp(values, knots, margin)


SERIES: dict[str, Callable[[Array, int], Array]] = {
    "independent": functools.partial(autoregressive, 0.0),
    **{f"ar{c}": functools.partial(autoregressive, c) for c in (0.3, 0.5, 0.7, 0.9)},
    "ma": functools.partial(moving_average, (1.0, 0.8, 0.6, 0.4)),
    "garch": garch,
}


def join(copula: jc.Copula | Tabulated, unrelated: Array) -> Array:
    """(n, 2) rows of `copula` from two unrelated uniform series."""
    inside = jnp.clip(unrelated, 1e-7, 1 - 1e-7)
    return inside.at[:, 1].set(copula.conditional_inverse(inside))


def draw(name: str, copula: jc.Copula, key: Array, n: int) -> Array:
    """n rows in time order, with uniform margins. Each row's distribution is `copula`."""
    return join(copula, SERIES[name](key, n))


def shared_volatility(rho: float, key: Array, n: int) -> Array:
    """Returns with one persistent volatility for both. Their copula is `jc.Student(rho, 4)`."""
    slow_key, shock_key = jax.random.split(key)
    precision = jnp.mean(_autoregression(0.95, slow_key, (n, 4)) ** 2, axis=1, keepdims=True)
    x, y = jax.random.normal(shock_key, (2, n))
    t = jnp.stack([x, rho * x + (1 - rho**2) ** 0.5 * y], axis=1) / jnp.sqrt(precision)
    sine = t / jnp.sqrt(4 + t**2)
    return 0.5 + sine * (3 - sine**2) / 4
