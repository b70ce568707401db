"""`jaxcop structure`: test for symmetry, extreme-value dependence and a change."""

import argparse
from collections.abc import Callable
from typing import Any

from jaxcop.cli import arguments, report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.source import as_source
from jaxcop.core.activity import doing
from jaxcop.core.text import series_note
from jaxcop.inference.structure.change_point import ChangePointResult, change_point_test
from jaxcop.inference.structure.extreme_value import extreme_value_test
from jaxcop.inference.structure.request import StructureResult
from jaxcop.inference.structure.symmetry import exchangeability_test, radial_symmetry_test
from jaxcop.montecarlo.keys import key_from_seed

TESTS: dict[str, Callable[..., StructureResult]] = {
    "exchangeability": exchangeability_test,
    "radial_symmetry": radial_symmetry_test,
    "extreme_value": extreme_value_test,
    "change_point": change_point_test,
}
_ORDER = "This test means something only if the rows are in time order."


def _row(name: str, test: StructureResult) -> dict[str, Any]:
    row = {"test": name, "statistic": test.statistic, "pvalue": test.pvalue}
    row |= {"unidentified": test.unidentified}
    return row | ({"location": test.location} if isinstance(test, ChangePointResult) else {})


def run(options: argparse.Namespace, columns: Columns) -> None:
    key, source = key_from_seed(options.seed), as_source(options, columns)
    settings = {"replicates": options.replicates, "resolution": options.resolution}
    given = settings | {"serial": arguments.serial(options), "memory": options.memory}
    tests = {}
    for name in dict.fromkeys(options.tests):
        with doing(f"testing {name.replace('_', ' ')}"):
            tests[name] = TESTS[name](key, source.sample, **given)

    length = next(iter(tests.values())).block_length
    summary = source.summary() | settings | {"seed": options.seed, "block_length": length}
    summary |= {"tests": [_row(name, test) for name, test in tests.items()]}
    rows = [
        {"test": name, "null hypothesis": x.null, "statistic": x.statistic, "p-value": x.pvalue}
        for name, x in tests.items()
    ]
    lines = [*source.lines(), *report.table(rows), ""]
    lines += [f"A small p-value rejects the null. Each has {options.replicates} replicates."]
    lines += series_note(length)
    for name, test in tests.items():
        notes = test.notes() + [_ORDER] * isinstance(test, ChangePointResult)
        lines += [f"{name}: {note}" for note in notes]

    arrays = {f"null_distribution.{name}": test.null_distribution for name, test in tests.items()}
    if isinstance(change := tests.get("change_point"), ChangePointResult):
        arrays |= {"cuts": change.cuts, "path": change.path}

    def draw(plot: Any, figure: Any) -> None:
        panels = len(tests) + ("path" in arrays)
        down, across = -(-panels // 3), min(panels, 3)
        figure.set_size_inches(4 * across, 3.2 * down)
        for index, test in enumerate(tests.values(), start=1):
            ax = figure.add_subplot(down, across, index)
            plot.null_distribution(test, ax=ax).set(title=test.null)
        if "path" in arrays:
            ax = figure.add_subplot(down, across, panels)
            ax.plot(arrays["cuts"], arrays["path"])
            ax.set(title="the two parts", xlabel="rows before the cut", ylabel="distance")

    arrays |= {"uv": source.sample.values}
    report.finish(options, summary, lines, report.results(options, summary, arrays, draw))
