"""`jaxcop gof`: fit and test families."""

import argparse
from typing import Any

from jaxcop.cli import arguments, report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.source import as_source
from jaxcop.copulas.family import Family
from jaxcop.core import check
from jaxcop.inference.selection import select_family
from jaxcop.montecarlo.keys import key_from_seed

_TEST_OPTIONS = ("method", "statistic", "replicates", "by", "bootstrap")
_PLOT_COLUMNS = 4


def run(options: argparse.Namespace, columns: Columns) -> None:
    families = options.families and [Family(name) for name in options.families]
    key, serial = key_from_seed(options.seed), arguments.serial(options)
    check.count("replicates", options.replicates)
    source = as_source(options, columns)
    settings = {name: getattr(options, name) for name in _TEST_OPTIONS}
    if serial:
        settings["bootstrap"] = "multiplier"
    given: Any = settings | {"serial": serial, "memory": options.memory}
    selection = select_family(key, source.sample, families, **given)
    # Only the JSON shows standard errors, and they take longer to compile than all the rest.
    rows = selection.rows(standard_errors=options.json or options.out is not None)
    summary = source.summary() | settings | {"seed": options.seed, "families": rows}
    summary |= {"least_aic": repr(selection.best), "block_length": selection.block_length}
    tested = f"Tests: {options.statistic} distance from the {options.method} estimate, refitted by "
    tested += f"{options.by}, {options.replicates} {settings['bootstrap']} replicates"
    lines = [*source.lines(), *repr(selection).splitlines(), ""]
    lines += [f"Least AIC: {summary['least_aic']}", tested]
    tests = dict(zip(selection.names, selection.tests, strict=True))

    def draw(plot: Any, figure: Any) -> None:
        rows, across = -(-len(tests) // _PLOT_COLUMNS), min(len(tests), _PLOT_COLUMNS)
        figure.set_size_inches(4 * across, 3.2 * rows)
        for index, (name, test) in enumerate(tests.items(), start=1):
            ax = plot.null_distribution(test, ax=figure.add_subplot(rows, across, index))
            ax.set(title=name, xlabel=f"{options.statistic} statistic")

    arrays = {f"null_distribution.{name}": test.null_distribution for name, test in tests.items()}
    arrays |= {"uv": source.sample.values}
    report.finish(options, summary, lines, report.results(options, summary, arrays, draw))
