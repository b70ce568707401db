"""A user's function as part of a program."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.points import At, coordinates
from jaxcop.core.program_digest import program_digest


class FunctionError(TypeError, ValueError):
    """A user's function cannot be called as it must be. A command reports it as bad input."""


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class OwnFunction:
    """JAX would know it by its identity alone, and miss a change in a global that it reads."""

    function: Callable[..., Any]
    program: str

    @classmethod
    def of(cls, usage: str, function: Any, try_out: Callable[[Any], Any]) -> Self:
        """`try_out` calls the function as the library will. `usage` says what is expected."""
        try:
            program = jax.make_jaxpr(lambda: try_out(function))()
        except Exception as error:
            raise FunctionError(
                f"{usage}, written with jax.numpy. Calling it gave: {error}"
            ) from error
        return cls(function, program_digest(program).text)

    @classmethod
    def of_u_and_v(cls, name: str, function: Any) -> Self:
        def try_out(function: Callable[[Array, Array], Array]) -> Array:
            return jnp.broadcast_to(function(*jnp.full((2, 3, 5), 0.5)), (3, 5))

        return cls.of(f"{name} must be an elementwise function f(u, v)", function, try_out)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "", {"function": self.function}

    def at(self, at: At) -> Array:
        """The values of a function of u and v."""
        u, v = jnp.broadcast_arrays(*coordinates(at))
        return jnp.broadcast_to(jnp.asarray(self.function(u, v), u.dtype), u.shape)
