"""Many Monte Carlo tests at once."""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from jaxcop.inference.hypotheses.gof_result import GofResult
from jaxcop.resampling.conclusions import monte_carlo_pvalue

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


class LongTests:
    """Tests of many replicates, which spare what they can."""

    def __init__(self, replicates: int, level: float) -> None:
        self.replicates, self.level = replicates, level
        self._nulls: dict[Hashable, np.ndarray] = {}

    def run(self, test: Callable[[int], GofResult], law: Hashable = None) -> GofResult:
        """`test` of all the replicates, unless a few already put its p-value above the level.

        It then rejects only where the full test would, so the level holds. Tests that name the
        same `law` for their statistic share the first one's replicates.
        """
        if self.replicates <= _USUAL_REPLICATES:
            return test(self.replicates)
        first = test(_FIRST_LOOK)
        if float(first.pvalue) > max(self.level, 0.05) + 1 / _FIRST_LOOK:
            return first
        if law is None:
            return test(self.replicates)
        if law not in self._nulls:
            self._nulls[law] = np.asarray(test(self.replicates).null_distribution)
        null: Any = self._nulls[law]
        statistic: Any = np.asarray(first.statistic)
        pvalue = monte_carlo_pvalue(statistic, null)
        return dataclasses.replace(first, pvalue=pvalue, null_distribution=null)
