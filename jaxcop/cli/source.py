"""The user's two columns as pseudo-observations, and what every command says about them."""

import argparse
import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcop.cli.report import warn
from jaxcop.data import ENGEL_FILE
from jaxcop.io.layout import list_lines
from jaxcop.io.table import ReadOptions, Table, read_dataset
from jaxcop.samples.ranks import kendall_tau, pseudo_obs

_ENGEL = "Engel's (1857) household budgets"


class Source(NamedTuple):
    source: str
    dataset: Table
    uv: Array
    tau: float
    distinct: list[int]

    @property
    def n(self) -> int:
        return len(self.uv)

    def for_method(self, method: str) -> Any:
        """The pseudo-observations, or the raw data for the one estimator that smooths those."""
        if method != "smoothed_empirical":
            return self.uv
        x = np.stack([(v - v[0]).astype(float) for v in self.dataset.values], axis=-1)
        return (x - x.mean(axis=0)) / (x.std(axis=0) * 12**0.5)

    def summary(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "columns": self.dataset.names,
            "n": self.n,
            "tau": self.tau,
            "distinct_values": self.distinct,
            "tied_rows": [self.n - count for count in self.distinct],
            "excluded_rows": self.dataset.excluded,
            "dropped_rows": len(self.dataset.dropped_lines),
            "dropped_lines": self.dataset.dropped_lines,
            "notes": self.dataset.notes,
        }

    def lines(self) -> list[str]:
        names, dropped = self.dataset.names, self.dataset.dropped_lines
        ties = [
            f"{name} has {count} distinct values ({self.n - count} repeats)"
            for name, count in zip(names, self.distinct, strict=True)
            if count < self.n
        ]
        rows = f"{len(dropped)} dropped for missing values"
        rows += f" ({list_lines(dropped)})" if dropped else ""
        rows += f", {self.dataset.excluded} excluded by --where" if self.dataset.excluded else ""
        return [
            f"{self.source}: {names[0]} (u) and {names[1]} (v)",
            f"n = {self.n}, Kendall's tau = {self.tau:.4f}",
            f"Ties: {', '.join(ties) + '; they get average ranks' if ties else 'none'}",
            f"Rows: {rows}",
            "",
        ]


def load_source(options: argparse.Namespace) -> Source:
    flags = {field.name: getattr(options, field.name) for field in dataclasses.fields(ReadOptions)}
    dataset = read_dataset(options.file or ENGEL_FILE, ReadOptions(**flags))
    for note in dataset.notes:
        warn(f"note: {note}")
    if options.json and dataset.dropped_lines:
        warn(f"note: dropped {len(dataset.dropped_lines)} row(s) with missing values")
    ranks = dataset.ranks()
    if len(ranks) < 3:
        raise ValueError(f"at least 3 complete rows are needed; there are {len(ranks)}")
    uv = pseudo_obs(ranks)
    source = str(options.file or _ENGEL)
    return Source(source, dataset, uv, float(kendall_tau(uv)), (ranks.max(axis=0) + 1).tolist())
