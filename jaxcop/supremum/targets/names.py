"""From a user's `target`, `method` and `kernel` to the estimator that they name."""

from jaxcop.core import check
from jaxcop.core.own_functions import FunctionError
from jaxcop.density.estimate import DEFAULT_DENSITY, density_method
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method, as_method
from jaxcop.supremum.targets.base import TARGETS, Target
from jaxcop.supremum.targets.density import Density
from jaxcop.supremum.targets.distribution import Conditional, Distribution, OwnTarget


def as_target(target: str, method: Method | None, kernel: str | Profile | None) -> Target:
    check.choice("target", target, TARGETS)
    if target == "pdf" and not isinstance(method, Estimator):
        if callable(method):
            raise FunctionError(
                "for a density by a function f(uv, at, h), pass jaxcop.Estimator(f)"
            )
        name = DEFAULT_DENSITY if method is None else method
        return Density(target, *density_method(name, kernel or "gaussian"), kernel)
    if callable(kernel):
        raise TypeError(f"only a density takes a function for its kernel; got {kernel!r}")
    chosen = as_method(DEFAULT_METHOD if method is None else method, kernel)
    if isinstance(chosen, Estimator):
        return OwnTarget(target, chosen)
    return (Distribution if target == "cdf" else Conditional)(target, chosen)
