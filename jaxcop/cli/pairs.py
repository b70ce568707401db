"""`jaxcop pairs`: test every pair of columns for dependence, and find and test its best family."""

import argparse
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcop.cli import arguments, report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.source import Source, as_source
from jaxcop.copulas.family import Family
from jaxcop.core.activity import doing
from jaxcop.core.labels import printable
from jaxcop.core.text import aligned
from jaxcop.inference.hypotheses.goodness import gof_test
from jaxcop.inference.hypotheses.independence import independence_test
from jaxcop.inference.hypotheses.multiplicity import LongTests, holm, replicates_for
from jaxcop.inference.selection import parameters_and_notes, row_of, select_family
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.progress import Progress
from jaxcop.resampling.conclusions import rejects
from jaxcop.samples.boundary.raw import rank_data
from jaxcop.samples.sample import Sample

# Over this much of atanh(tau), the scale of a null distribution changes by about 2%.
_LAW_WIDTH = 0.03
_SLIGHT_TIES = 0.01  # the share of the rows in a tie group that leaves such a law as it is


def _is_nearly_untied(sample: Sample) -> bool:
    return bool((sample.ties.greatest - sample.ties.least).max() < _SLIGHT_TIES * len(sample))


class PairTests(NamedTuple):
    """What all the pairs share. One key serves them all, as Holm's method allows any dependence."""

    key: Array
    families: list[Family] | None
    long: LongTests
    bootstrap: str
    independence: str  # "permutation", "shift" or "multiplier"
    options: dict[str, Any]

    def independence_pvalue(self, sample: Sample) -> float:
        def test(count: int) -> Any:
            options: Any = self.options | {"replicates": count}
            if self.independence == "multiplier":
                return gof_test(self.key, sample, "independence", bootstrap="multiplier", **options)
            return independence_test(self.key, sample, **options)

        is_shared = self.independence == "permutation" and _is_nearly_untied(sample)
        return float(self.long.run(test, "independence" if is_shared else None).pvalue)

    def best_family(self, sample: Sample, tau: float) -> dict[str, Any]:
        fits = select_family(self.key, sample, self.families, replicates=0).fitted
        best = fits[int(np.argmin(np.nan_to_num([float(fit.aic) for fit in fits], nan=np.inf)))]

        def test(count: int) -> Any:
            options: Any = self.options | {"replicates": count, "bootstrap": self.bootstrap}
            return gof_test(self.key, sample, best.family, **options)

        # Without ties, the statistic's law then depends on the sample through tau alone.
        is_shared = self.bootstrap == "parametric" and len(best.family.parameters) <= 1
        law = best.family.name, round(math.atanh(0.999 * tau) / _LAW_WIDTH)
        result = self.long.run(test, law if is_shared and _is_nearly_untied(sample) else None)
        return row_of(best, result) | {
            "replicates": len(result.null_distribution),
            "block_length": result.block_length,
        }


def _plan(options: argparse.Namespace, source: Source, count: int) -> PairTests:
    serial, is_weighted = arguments.serial(options), source.sample.is_weighted
    bootstrap = "multiplier" if serial or is_weighted else options.bootstrap
    # A series has only n shifts, so that test's p-value is never much below 1 / n.
    few_shifts = serial and source.n < 2 * count / options.level
    independence = (
        "multiplier" if is_weighted or few_shifts else "shift" if serial else "permutation"
    )
    return PairTests(
        key_from_seed(options.seed),
        options.families and [Family(name) for name in options.families],
        LongTests(replicates_for(count, options.level, options.replicates), options.level),
        bootstrap,
        independence,
        {"serial": serial, "memory": options.memory, "progress": False},
    )


def _correct(rows: list[dict[str, Any]], field: str, verdict: str, level: float) -> None:
    for row, adjusted in zip(rows, holm(np.array([row[field] for row in rows])), strict=True):
        row |= {f"adjusted_{field}": adjusted, verdict: bool(rejects(adjusted, level))}


def _cells(row: dict[str, Any]) -> list[Any]:
    parameters, notes = parameters_and_notes(row)
    independence, fit = (f"{row[f'adjusted_{x}']:.3f}" for x in ("independence_pvalue", "pvalue"))
    dependence = f"{row['tau']:.3f}", independence, "yes" if row["dependent"] else "no"
    family = row["family"], parameters, fit, "; ".join(["rejected"] * row["rejected"] + notes)
    return [*map(printable, row["columns"]), *dependence, *family]


def _table(rows: list[dict[str, Any]]) -> list[str]:
    header = "u", "v", "tau", "p (indep.)", "dependent", "best family", "parameter", "p (fit)", ""
    return aligned(header, map(_cells, rows), text=("u", "v"))


def _footer(rows: list[dict[str, Any]], tests: PairTests) -> list[str]:
    dependent, rejected = (sum(row[x] for row in rows) for x in ("dependent", "rejected"))
    least = min(len(rows) / (tests.long.replicates + 1), 1)
    return [
        f"At level {tests.long.level:g}, {dependent} of {len(rows)} pairs are shown to be "
        f"dependent, and the best family is rejected in {rejected}.",
        f"Both p-values are corrected for the {len(rows)} pairs by Holm's method. With "
        f"{tests.long.replicates} replicates none can be below {least:.2g}.",
        f"Tests: {tests.independence} for independence, and {tests.bootstrap} bootstrap for the "
        "family with the least AIC.",
    ]


def _note(row: dict[str, Any]) -> str:
    if not row["dependent"]:
        return "dependence\nnot shown"
    return row["family"] + "\n(rejected)" * row["rejected"]


def run(options: argparse.Namespace, columns: Columns) -> None:
    source = as_source(options, columns)
    names, d = source.table.names, source.sample.dim
    pairs, tau = list(itertools.combinations(range(d), 2)), np.where(np.eye(d), 1, source.tau)
    tests = _plan(options, source, len(pairs))
    rows = []
    with doing(f"testing {len(pairs)} pairs"), Progress(len(pairs), None, unit="pairs") as bar:
        for i, j in pairs:
            sample = rank_data(columns.ranks[:, [i, j]], weights=source.table.weights)
            row = {"columns": [names[i], names[j]], "indices": [i, j], "tau": tau[i, j]}
            row |= {"independence_pvalue": tests.independence_pvalue(sample)}
            rows.append(row | tests.best_family(sample, tau[i, j]))
            bar.advance(1)
    _correct(rows, "independence_pvalue", "dependent", options.level)
    _correct(rows, "pvalue", "rejected", options.level)

    summary = source.summary() | {"tau": tau, "seed": options.seed, "level": options.level}
    summary |= {
        "replicates": tests.long.replicates,
        "bootstrap": tests.bootstrap,
        "correction": "holm",
    }
    summary |= {"independence_test": tests.independence, "pairs": rows}
    lines = [*source.lines(), *_table(rows), "", *_footer(rows, tests)]

    def draw(plot: Any, figure: Any) -> None:
        figure.set_size_inches(2 * [plot.scatters.picture_inches(d)])
        notes = dict(zip(pairs, map(_note, rows), strict=True))
        plot.pairs(source.sample, names=names, notes=notes, ax=figure.add_subplot())

    arrays = {"uv": source.sample.values, "tau": tau}
    report.finish(options, summary, lines, report.results(options, summary, arrays, draw))
