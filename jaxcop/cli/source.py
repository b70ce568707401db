"""The user's columns as pseudo-observations, and what every command says about them."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from jaxcop.cli.inputs import Columns
from jaxcop.core.activity import doing
from jaxcop.core.labels import list_lines
from jaxcop.distribution.smoothers import SmoothedMargins, as_method
from jaxcop.io.table import Table
from jaxcop.samples.boundary.raw import rank_data
from jaxcop.samples.correlations import kendall_tau
from jaxcop.samples.sample import Sample

_ENGEL = "Engel's (1857) household budgets"


class Source(NamedTuple):
    name: str
    table: Table
    sample: Sample
    tau: Any  # a number, or rows of them for more than two columns
    distinct: list[int]
    warnings: list[str]
    are_returns: bool

    @property
    def n(self) -> int:
        return len(self.sample)

    @property
    def effective_n(self) -> float:
        """How many rows of equal weight would be as informative."""
        return float(self.sample.effective_size)

    def for_method(self, method: str) -> Any:
        """The pseudo-observations, or the raw data for the one estimator that smooths those."""
        if not isinstance(as_method(method), SmoothedMargins):
            return self.sample
        x = np.stack([(v - v[0]).astype(float) for v in self.table.values], axis=-1)
        return (x - x.mean(axis=0)) / (x.std(axis=0) * 12**0.5)

    def summary(self) -> dict[str, Any]:
        table, dropped = self.table, self.table.dropped_lines
        tied = [self.n - count for count in self.distinct]
        summary = {"source": self.name, "columns": table.names, "n": self.n, "tau": self.tau}
        summary |= {"distinct_values": self.distinct, "tied_rows": tied}
        summary |= {"excluded_rows": table.excluded, "dropped_rows": len(dropped)}
        summary |= {"weights": table.weight_name, "effective_n": self.effective_n}
        summary |= {"zero_weight_rows": len(table.zero_weight_lines)}
        summary |= {"log_returns": self.are_returns}
        return summary | {"dropped_lines": dropped, "notes": table.notes, "warnings": self.warnings}

    def lines(self) -> list[str]:
        names, dropped = self.table.names, self.table.dropped_lines
        ties = [
            f"{name} has {count} distinct values ({self.n - count} repeats)"
            for name, count in zip(names, self.distinct, strict=True)
            if count < self.n
        ]
        rows = f"{len(dropped)} dropped for missing values"
        rows += f" ({list_lines(dropped)})" if dropped else ""
        rows += f", {self.table.excluded} excluded by --where" if self.table.excluded else ""
        if weightless := self.table.zero_weight_lines:
            rows += f", {len(weightless)} dropped for a weight of 0 ({list_lines(weightless)})"
        weights = f"Weights: {self.table.weight_name}; effective sample size {self.effective_n:.1f}"
        is_pair = len(names) == 2
        listed = f"{names[0]} (u) and {names[1]} (v)" if is_pair else ", ".join(names)
        return [
            f"{self.name}: {'log-returns of ' * self.are_returns}{listed}",
            f"n = {self.n}" + (f", Kendall's tau = {self.tau:.4f}" if is_pair else ""),
            *([] if self.table.weights is None else [weights]),
            f"Ties: {', '.join(ties) + '; each is a rank interval' if ties else 'none'}",
            f"Rows: {rows}",
            "",
        ]


@doing("ranking the rows")
def as_source(options: argparse.Namespace, columns: Columns) -> Source:
    table, ranks, warnings = columns
    distinct = (ranks.max(axis=0) + 1).tolist()
    sample, name = rank_data(ranks, weights=table.weights, many=True), str(options.file or _ENGEL)
    tau = kendall_tau(sample).tolist()
    return Source(name, table, sample, tau, distinct, warnings, options.log_returns)
