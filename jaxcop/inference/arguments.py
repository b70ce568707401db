"""Checks and defaults that the functions of this package share."""

import math
from typing import Any

from jaxcop.copulas import Copula
from jaxcop.core.checks import check_count, check_level, is_concrete
from jaxcop.core.points import At, as_at, grid


def at_or_default(at: Any, dtype: Any = None) -> At:
    return as_at(grid(101) if at is None else at, dtype)


def check_copula(copula: Any) -> None:
    if not isinstance(copula, Copula):
        raise TypeError(
            f"copula must be a copula with its parameters, such as Frank(5.0); got {copula!r}"
        )


def check_replicates_for_level(replicates: Any, level: Any, tails: int = 1) -> int:
    """The bootstrap's quantile must be one of the replicates, not beyond them all."""
    check_level(level)
    count = check_count("replicates", replicates)
    if is_concrete(level):
        needed = math.ceil(tails / (1 - float(level)) - 1 - 1e-3)
        if count < needed:
            raise ValueError(
                f"replicates must be at least {needed} for level {float(level):g}; got {count}"
            )
    return count
