"""Parametric fits, goodness-of-fit tests and their power."""

from jaxcop.inference.gof.fit import FitSummary, fit_parametric, fit_summary
from jaxcop.inference.gof.goodness import GofResult, gof_test
from jaxcop.inference.gof.independence import independence_test
from jaxcop.inference.gof.power import (
    NullTable,
    PowerReplicate,
    PowerResult,
    null_table,
    power_replicate,
    power_study,
)
from jaxcop.inference.gof.selection import FamilySelection, select_family

__all__ = [
    "FamilySelection",
    "FitSummary",
    "GofResult",
    "NullTable",
    "PowerReplicate",
    "PowerResult",
    "fit_parametric",
    "fit_summary",
    "gof_test",
    "independence_test",
    "null_table",
    "power_replicate",
    "power_study",
    "select_family",
]
