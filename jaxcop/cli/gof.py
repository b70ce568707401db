"""Fit parametric families to two columns, and test each for goodness of fit.

Parameters, log-likelihoods and AIC come from the pseudo-likelihood. A small p-value rejects the
family. A tied value counts as an interval of ranks, and the bootstrap copies the data's ties.
"""

import argparse
from typing import Any

from jaxcop.cli import arguments, report
from jaxcop.cli.source import load_source
from jaxcop.copulas.family import Family
from jaxcop.inference.hypotheses.goodness import BOOTSTRAPS
from jaxcop.inference.hypotheses.statistics import STATISTICS
from jaxcop.inference.selection import select_family
from jaxcop.montecarlo.limits import key_from_seed

_TEST_OPTIONS = ("method", "statistic", "replicates", "by", "bootstrap")
_PLOT_COLUMNS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_file(parser)
    group = parser.add_argument_group("the tests")
    add = group.add_argument
    text = "such as gumbel, student4 or, rotated, clayton180 (default: clayton, gumbel and joe, "
    text += "rotated if tau is negative, and frank, plackett, gaussian and student4)"
    add("--families", nargs="+", metavar="NAME", help=text)
    arguments.add_method(group, "empirical")
    add("--statistic", choices=STATISTICS, default="cvm", help="default: cvm")
    arguments.add_count(group, "--replicates", 999, "B", "of the bootstrap")
    add("--by", choices=("tau", "likelihood"), default="tau", help="how tests fit (default: tau)")
    text = "multiplier suits large samples, --weights needs it, and --serial always takes it "
    text += "(default: parametric)"
    add("--bootstrap", choices=BOOTSTRAPS, default="parametric", help=text)
    arguments.add_serial(group)
    arguments.add_memory(parser)
    arguments.add_seed_and_out(parser)


def run(options: argparse.Namespace) -> None:
    families = options.families and [Family(name) for name in options.families]
    key, serial = key_from_seed(options.seed), arguments.serial(options)
    source = load_source(options, is_series=bool(serial))
    report.prepare_folder(options)
    settings = {name: getattr(options, name) for name in _TEST_OPTIONS}
    if serial:
        settings["bootstrap"] = "multiplier"
    given: Any = settings | {"serial": serial, "memory": options.memory}
    selection = select_family(key, source.sample, families, **given)
    summary = source.summary() | settings | {"seed": options.seed, "families": selection.rows()}
    summary |= {"least_aic": repr(selection.best), "block_length": selection.block_length}
    tested = f"Tests: {options.statistic} distance from the {options.method} estimate, refitted by "
    tested += f"{options.by}, {options.replicates} {settings['bootstrap']} replicates"
    lines = [*source.lines(), *repr(selection).splitlines(), ""]
    lines += [f"Least AIC: {summary['least_aic']}", tested]
    report.show(options, summary, lines)
    tests = dict(zip(selection.names, selection.tests, strict=True))

    def draw(plot: Any, figure: Any) -> None:
        rows, columns = -(-len(tests) // _PLOT_COLUMNS), min(len(tests), _PLOT_COLUMNS)
        figure.set_size_inches(4 * columns, 3.2 * rows)
        for index, (name, test) in enumerate(tests.items(), start=1):
            ax = plot.null_distribution(test, ax=figure.add_subplot(rows, columns, index))
            ax.set(title=name, xlabel=f"{options.statistic} statistic")

    arrays = {f"null_distribution.{name}": test.null_distribution for name, test in tests.items()}
    report.save(options, summary, arrays | {"uv": source.sample.values}, draw)
