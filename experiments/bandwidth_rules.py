"""The mean integrated squared error of each bandwidth rule, over that of the best fixed bandwidth.

bandwidth_rules has four families and six methods. bandwidth_shapes has the default method on the
held-out shapes. Leaving rows out is costly and far behind, so it runs on the first few samples.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import band_shapes, common
from experiments.sources import Source, sources
from experiments.tabulated import Tabulated

DEFAULT = "local_linear_shrunk"
METHODS = (DEFAULT, "transformation", "local_linear", "mirror", "mirror_shrunk", "kernel")
FAMILIES = ("clayton", "frank", "gumbel", "gaussian")
RULES = ("adaptive", "reference", "finite_sample")
MIDPOINTS = jc.Grid(*[(np.arange(32) + 0.5) / 32] * 2)
# Every bandwidth that the default method could want.
ALL_BANDWIDTHS = np.geomspace(0.012, 0.99, 22)


def fixed_bandwidths(method: str, n: int) -> np.ndarray:
    """A range that holds the best one for a family, as the column best_is_inside shows."""
    centre = {"transformation": 2.2, "kernel": 0.5}.get(method, 1.5 if "shrunk" in method else 0.9)
    return np.minimum(
        centre * n ** (-1 / 3) * np.geomspace(0.4, 2.5, 13),
        jc.smoother(method).max_bandwidth - 0.01,
    )


def squared_errors(uv: Any, truth: Array, bandwidths: Array, method: str = DEFAULT) -> Array:
    return jnp.mean((jc.cdf(uv, MIDPOINTS, bandwidths, method=method) - truth) ** 2, axis=(1, 2))


def errors(uv: Array, truth: Array, method: str, rules: tuple[str, ...], fixed: Any) -> Array:
    """The integrated squared error with each rule, then with each fixed bandwidth."""
    chosen = jnp.stack([jc.cdf_bandwidth(uv, method=method, rule=rule) for rule in rules])
    return squared_errors(uv, truth, jnp.concatenate([chosen, fixed]), method)


def on_family(method: str, n: int, rules: tuple[str, ...], source: Source, key: Array) -> Array:
    return errors(source.pseudo_obs(key, n), source.cdf, method, rules, fixed_bandwidths(method, n))


def on_shape(n: int, copula: Tabulated, key: Array) -> Array:
    uv = jc.pseudo_obs(copula.sample(key, n), ties="ordinal")
    return errors(uv, copula.cdf(MIDPOINTS), DEFAULT, (*RULES, "cv"), ALL_BANDWIDTHS)


def ratios(values: np.ndarray, rules: tuple[str, ...], fixed: np.ndarray) -> dict[str, Any]:
    means = values.mean(axis=0)
    best = int(means[len(rules) :].argmin())
    least = float(means[len(rules) + best])
    row = {"best_h": float(fixed[best]), "best_is_inside": 0 < best < len(fixed) - 1}
    row |= {"best_mise": least}
    return row | {rule: float(mean) / least for rule, mean in zip(rules, means, strict=False)}


def family_table(options: argparse.Namespace) -> Iterator[common.Row]:
    sizes, replicates = ((200,), 100) if options.quick else ((50, 200, 1000), 300)
    cells, cases = sources(FAMILIES, (0.25, 0.6), MIDPOINTS), []
    for method in METHODS[:2] if options.quick else METHODS:
        groups: dict[tuple[str, ...], int] = {RULES: replicates // 2}
        if method == DEFAULT:
            groups = {(*RULES, "cv"): replicates, ("leave_one_out",): replicates // 10}
        for n in sizes:
            for rules, count in groups.items():
                function = partial(on_family, method, n, rules)
                for labels, source in cells:
                    labels = {"method": method, "n": n, **labels, "rules": " ".join(rules)}
                    cases.append(jc.Case(labels, Partial(function, source), count))
    folder, key = common.study_folder(options, "bandwidth_rules"), jax.random.key(options.seed)
    rows: dict[tuple, dict[str, Any]] = {}
    for labels, arrays in jc.run_study(key, cases, replicates, folder):
        cell = {name: value for name, value in labels.items() if name != "rules"}
        fixed = fixed_bandwidths(cell["method"], cell["n"])
        found = cell | ratios(arrays["value"], tuple(labels["rules"].split()), fixed)
        for name, value in found.items():
            rows.setdefault(tuple(cell.values()), {}).setdefault(name, value)
    return (row | {x: row.get(x, "") for x in ("cv", "leave_one_out")} for row in rows.values())


def shape_table(options: argparse.Namespace) -> Iterator[common.Row]:
    sizes, replicates = ((50,), 50) if options.quick else ((15, 25, 50, 200, 1000), 300)
    copulas = {name: Tabulated.of(shape) for name, shape in band_shapes.held_out().items()}
    functions = {n: partial(on_shape, n) for n in sizes}
    cases = [
        ({"n": n, "copula": name}, Partial(function, copula))
        for n, function in functions.items()
        for name, copula in copulas.items()
    ]
    folder, key = common.study_folder(options, "bandwidth_shapes"), jax.random.key(options.seed)
    for labels, arrays in jc.run_study(key, cases, replicates, folder):
        yield labels | ratios(arrays["value"], (*RULES, "cv"), ALL_BANDWIDTHS)


def main() -> None:
    options = common.parser(__doc__).parse_args()
    common.report(options, "bandwidth_shapes", list(shape_table(options)))
    common.report(options, "bandwidth_rules", list(family_table(options)))


if __name__ == "__main__":
    main()
