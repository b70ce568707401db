"""Tables 5.1 to 5.3 of Geenens, Charpentier and Paindaveine (2017): the MISE of twelve estimators.

Each is relative to that of the mirror estimator, whose own is absolute. The reproduction uses the
grid that the paper states, k / 65. The paper also speaks of errors at u = 0.01, which is not on
that grid, so `--from-0.01` repeats two columns on 64 points from 0.01 to 0.99, as a diagnosis.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import geenens_design as design
from experiments.common import parser, report, study_folder

# The printed Beta columns behave like h = 0.05 and then 0.02, the reverse of the paper's text.
ESTIMATORS: dict[str, tuple[str, Any]] = {
    "probit": ("probit", "plug_in"),
    "probit_amended": ("probit_amended", "plug_in"),
    "log_linear_knn": ("log_linear", "nearest_neighbors"),
    "log_quadratic_knn": ("log_quadratic", "nearest_neighbors"),
    "beta_1": ("beta", 0.05),
    "beta_2": ("beta", 0.02),
    "bernstein_15": ("bernstein", 15),
    "bernstein_30": ("bernstein", 30),
    "spline_10": ("spline", 10),
    "spline_100": ("spline", 100),
    "spline_1000": ("spline", 1000),
    "mirror_absolute": ("mirror", "reference"),
}
# Each group is compiled and saved on its own. All of them see the same samples.
GROUPS: tuple[tuple[str, ...], ...] = (
    ("mirror_absolute", "log_quadratic_knn", "beta_1", "beta_2", "bernstein_15", "bernstein_30"),
    ("probit", "probit_amended", "log_linear_knn"),
    ("spline_10", "spline_100", "spline_1000"),
)


@functools.cache
def errors_at(n: int, group: tuple[str, ...]) -> Callable[..., dict[str, Array]]:
    def errors(
        family: Array, parameter: Array, at: jc.Grid, truth: Array, key: Array
    ) -> dict[str, Array]:
        uv = design.draw(key, family, parameter, n)
        return {
            name: design.squared_error(jc.pdf(uv, at, bandwidth, method=method), truth)
            for name, (method, bandwidth) in ESTIMATORS.items()
            if name in group
        }

    return errors


def labels_of(row: dict[str, str]) -> dict[str, Any]:
    return {name: row[name] for name in ("n", "family", "parameter")}


def agrees(ours: float, theirs: float, absolute: bool) -> bool:
    """Within 15%, or within 0.1 for a ratio and the printed rounding for an absolute error."""
    return abs(ours - theirs) <= max(0.005 if absolute else 0.1, 0.15 * theirs)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--replicates", type=int, default=200, help="for the full setting")
    arguments.add_argument("--from-0.01", dest="diagnose", action="store_true", help="see above")
    options = arguments.parse_args()
    title, groups, at = "geenens_mise", GROUPS, design.error_grid()
    if options.diagnose:
        axis = np.linspace(0.01, 0.99, 64)
        title, groups, at = "geenens_mise_diagnosis", (GROUPS[0][:2],), jc.Grid(axis, axis)
    names = [name for name in ESTIMATORS if any(name in group for group in groups)]
    replicates = 5 if options.quick else options.replicates
    printed = design.table()[2:19:8] if options.quick else design.table()
    cases = [
        jc.Case(
            labels_of(row) | {"group": index},
            Partial(
                errors_at(int(row["n"]), group),
                *design.family_and_parameter(row),
                at,
                design.copula_of(row).pdf(at),
            ),
        )
        for index, group in enumerate(groups)
        for row in printed
    ]
    study = jc.run_study(
        jax.random.key(options.seed),
        cases,
        replicates,
        study_folder(options, title),
        chunk_size=1,
    )

    rows = []
    for row in printed:
        labels = labels_of(row)
        parts = [study.select(**labels, group=index) for index in range(len(groups))]
        errors = {name: values for part in parts for name, values in part.items()}
        mirror = errors["mirror_absolute"].mean()
        cells: dict[str, Any] = labels | {"replicates": replicates}
        for name in names:
            cells[name] = float(errors[name].mean() / (1 if name == "mirror_absolute" else mirror))
            cells[f"{name}_paper"] = float(row[name])
        rows.append(cells)
    report(options, title, rows)

    summary = []
    for name in names:
        pairs = [(row[name], row[f"{name}_paper"]) for row in rows]
        ratios = sorted(ours / theirs for ours, theirs in pairs)
        summary.append(
            {
                "estimator": name,
                "rows": len(rows),
                "agreeing": sum(agrees(*pair, name == "mirror_absolute") for pair in pairs),
                "least_ratio": ratios[0],
                "median_ratio": ratios[len(ratios) // 2],
                "greatest_ratio": ratios[-1],
            }
        )
    report(options, f"{title}_agreement", summary)


if __name__ == "__main__":
    main()
