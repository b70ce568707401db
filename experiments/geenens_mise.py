"""Tables 5.1 to 5.3 of Geenens, Charpentier and Paindaveine (2017): the MISE of twelve estimators.

Each is relative to that of the mirror estimator, whose own is absolute.
"""

import argparse
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import geenens_design as design
from experiments.common import parser, report, study_folder

# Estimators by the name of their printed column. Each takes pseudo-observations and a grid.
Group = dict[str, Callable[[Array, jc.Grid], Array]]


def estimator(method: str, bandwidth: Any) -> Callable[[Array, jc.Grid], Array]:
    return lambda uv, at: jc.pdf(uv, at, bandwidth, method=method)


# Each group is compiled and saved on its own. All of them see the same samples.
GROUPS: tuple[Group, ...] = (
    {
        "mirror_absolute": estimator("mirror", "reference"),
        "log_quadratic_knn": estimator("log_quadratic", "nearest_neighbors"),
        # The printed columns rank like h = 0.05 and then 0.02, the reverse of the paper's text.
        "beta_1": estimator("beta", 0.05),
        "beta_2": estimator("beta", 0.02),
        "bernstein_15": estimator("bernstein", 15),
        "bernstein_30": estimator("bernstein", 30),
    },
    {
        "probit": estimator("probit", "plug_in"),
        "probit_amended": estimator("probit_amended", "plug_in"),
        "log_linear_knn": estimator("log_linear", "nearest_neighbors"),
    },
    {f"spline_{penalty}": estimator("spline", penalty) for penalty in (10, 100, 1000)},
)


def errors(
    n: int, group: Group, family: Array, parameter: Array, at: jc.Grid, truth: Array, key: Array
) -> dict[str, Array]:
    uv = design.draw(key, family, parameter, n)
    return {name: design.squared_error(pdf(uv, at), truth) for name, pdf in group.items()}


def labels_of(row: dict[str, str]) -> dict[str, Any]:
    return {name: row[name] for name in ("n", "family", "parameter")}


def agreement(rows: list[dict[str, Any]], name: str) -> dict[str, Any]:
    """A row agrees within 15%, or within 0.1 for a ratio and the printed rounding for an error."""
    pairs = [(row[name], row[f"{name}_paper"]) for row in rows]
    slack = 0.005 if name == "mirror_absolute" else 0.1
    ratios = sorted(ours / theirs for ours, theirs in pairs)
    return {
        "estimator": name,
        "rows": len(rows),
        "agreeing": sum(abs(ours - theirs) <= max(slack, 0.15 * theirs) for ours, theirs in pairs),
        "least_ratio": ratios[0],
        "median_ratio": ratios[len(ratios) // 2],
        "greatest_ratio": ratios[-1],
    }


def compare(options: argparse.Namespace, title: str, groups: Sequence[Group], at: jc.Grid) -> None:
    """Simulate these estimators' errors on `at`, and report them beside the printed ones."""
    replicates = 5 if options.quick else 200
    printed = design.table()[2:19:8] if options.quick else design.table()
    cases = []
    for index, group in enumerate(groups):
        at_size = {row["n"]: functools.partial(errors, int(row["n"]), group) for row in printed}
        for row in printed:
            inputs = *design.family_and_parameter(row), at, design.copula_of(row).pdf(at)
            cases.append((labels_of(row) | {"group": index}, Partial(at_size[row["n"]], *inputs)))
    key, folder = jax.random.key(options.seed), study_folder(options, title)
    study = jc.run_study(key, cases, replicates, folder, chunk_size=1)

    names, rows = [name for name in printed[0] if any(name in group for group in groups)], []
    for row in printed:
        parts = [study.select(**labels_of(row), group=index) for index in range(len(groups))]
        mise = {name: float(values.mean()) for part in parts for name, values in part.items()}
        cells: dict[str, Any] = labels_of(row) | {"replicates": replicates}
        for name in names:
            cells[name] = mise[name] / (1 if name == "mirror_absolute" else mise["mirror_absolute"])
            cells[f"{name}_paper"] = float(row[name])
        rows.append(cells)
    report(options, title, rows)
    report(options, f"{title}_agreement", [agreement(rows, name) for name in names])


if __name__ == "__main__":
    compare(parser(__doc__).parse_args(), "geenens_mise", GROUPS, design.error_grid())
