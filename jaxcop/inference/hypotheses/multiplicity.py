"""Many Monte Carlo tests at once."""

import math
from collections.abc import Callable

import numpy as np

from jaxcop.inference.hypotheses.gof_result import GofResult

_USUAL_REPLICATES, _FIRST_LOOK = 999, 199


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Adjusted p-values, which bound the chance of any false rejection (Holm 1979).

    A test that failed keeps its NaN, and still counts among the tests.
    """
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def replicates_for(tests: int, level: float, given: int | None) -> int:
    """Enough for the least p-value, 1 / (B + 1), to be below `level` after Holm's correction."""
    least = math.ceil(tests / level - 1 - 1e-6)
    if given is None:
        return (least + 1) // (_USUAL_REPLICATES + 1) * (_USUAL_REPLICATES + 1) + _USUAL_REPLICATES
    if given < least:
        raise ValueError(
            f"among {tests} tests, none can reject at level {level:g} with {given} replicates; "
            f"at least {least} are needed"
        )
    return given


def with_early_stop(test: Callable[[int], GofResult], replicates: int, level: float) -> GofResult:
    """`test` of many replicates, unless a few already put its p-value above `level`.

    It then rejects only where the full test would, so the level holds.
    """
    if replicates > _USUAL_REPLICATES:
        first = test(_FIRST_LOOK)
        if float(first.pvalue) > max(level, 0.05) + 1 / _FIRST_LOOK:
            return first
    return test(replicates)
