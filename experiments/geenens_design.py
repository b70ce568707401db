"""The copulas, grid and error of the simulation of Geenens, Charpentier and Paindaveine (2017)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import jaxcop as jc
from experiments.common import published

FAMILIES: dict[str, Any] = {
    "independence": lambda _: jc.Independence(),
    "gaussian": jc.Gaussian,
    "student10": lambda rho: jc.Student(rho, 10.0),
    "student4": lambda rho: jc.Student(rho, 4.0),
    "frank": jc.Frank,
    "gumbel": jc.Gumbel,
    "clayton": jc.Clayton,
}
_AXIS = np.arange(1, 65) / 65


def error_grid() -> jc.Grid:
    return jc.Grid(_AXIS, _AXIS)


def squared_error(estimate: Any, truth: Any) -> Any:
    """The integrated squared error on `error_grid`."""
    return ((estimate - truth) ** 2).sum() / 65**2


def table() -> list[dict[str, str]]:
    return published("geenens_relative_mise")


def copula_of(row: dict[str, str]) -> jc.Copula:
    return FAMILIES[row["family"]](float(row["parameter"] or 0))


def family_and_parameter(row: dict[str, str]) -> tuple[Array, Array]:
    return jnp.asarray(list(FAMILIES).index(row["family"])), jnp.asarray(
        float(row["parameter"] or 0)
    )


def draw(key: Array, family: Array, parameter: Array, n: int) -> Array:
    """Pseudo-observations. The family is traced, so that one program serves every row."""
    samplers = [lambda x, make=make: make(x).sample(key, n) for make in FAMILIES.values()]
    return jc.pseudo_obs(lax.switch(family, samplers, parameter))
