"""`rho` names both Spearman's rho, a method, and an elliptical copula's parameter."""

import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxcop.core.types import is_placed


class _Correlation(np.ndarray):
    """The parameter `rho` as an array, which gives Spearman's rho when it is called."""

    _spearman_rho: Callable[[], Array]

    def __call__(self) -> Array:
        return self._spearman_rho()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return jax.device_put(np.asarray(array))

    def __getattr__(self, name: str) -> Any:
        """What a JAX array has and NumPy's lacks, such as `block_until_ready`."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(jax.device_put(np.asarray(self)), name)

    def __round__(self, digits: int | None = None) -> Any:
        return round(jax.device_put(np.asarray(self)), digits)

    def __repr__(self) -> str:
        return repr(jax.device_put(np.asarray(self)))


class RhoAttribute:
    """The method `spearman_rho`, or a field `rho`, which can be called unless it is traced."""

    def __get__(self, copula: Any, kind: type) -> Any:
        if copula is None:
            # A dataclass would take an inherited method for its field's default.
            if any("rho" in inspect.get_annotations(base) for base in kind.__mro__):
                raise AttributeError("rho")
            return kind.spearman_rho  # type: ignore[attr-defined]
        if "rho" not in vars(copula):
            return copula.spearman_rho
        value = vars(copula)["rho"]
        if not isinstance(value, jax.Array) or is_placed(value):
            return value
        correlation = np.asarray(value).view(_Correlation)
        correlation._spearman_rho = copula.spearman_rho
        return correlation

    def __set__(self, copula: Any, value: Any) -> None:
        vars(copula)["rho"] = value
