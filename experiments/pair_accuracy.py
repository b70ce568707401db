"""The Kullback-Leibler error of fit_copula, over those of pyvinecopulib's default and fit_kernel.

All three get the same samples. fit_copula was developed on the copulas that --development takes,
and the others were run only afterwards. At the largest size it also gives the error of the fit's
mutual information.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import kl_div, ndtr

import jaxcop as jc
from experiments.common import Row, parser, report
from experiments.density_accuracy import paired_ratio
from experiments.pair_designs import groups
from experiments.shapes import Shape
from experiments.vinecopulib import default_fit, density_peer

SIZES = (200, 500, 2000)
# The midpoint rule on the probit scale, whose cells are narrow in the corners.
_EDGES = ndtr(np.linspace(-4.3, 4.3, 161))
AXIS, _AREAS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.outer(np.diff(_EDGES), np.diff(_EDGES))
AT = jc.Grid(AXIS, AXIS)


def divergence(truth: np.ndarray, estimate: Any) -> float:
    """In a far corner the peer's formulas can overflow. Those cells are not counted against it."""
    terms = kl_div(truth, np.asarray(estimate, float))
    return float(np.sum(_AREAS * terms, where=np.isfinite(terms)))


def measure(truth: np.ndarray, samples: np.ndarray, peer: Callable[[Any], Any]) -> Row:
    fits = [jc.fit_copula(jc.pseudo_obs(sample)) for sample in samples]
    estimates = ((x.pdf(AT), x.kernel.pdf(AT), peer(y)) for x, y in zip(fits, samples, strict=True))
    ours, kernel, theirs = np.transpose([[divergence(truth, x) for x in row] for row in estimates])
    row: dict[str, Any] = {"fit_copula": float(ours.mean())}
    for name, errors in (("peer", theirs), ("kernel", kernel)):
        row[f"over_{name}"], row[f"over_{name}_error"] = paired_ratio(ours, errors)
    row["kernel_share"] = float(np.mean([fit.shares[1] for fit in fits]))
    row["tail_dependence"] = float(np.mean([fit.corner_dependence().max() for fit in fits]))
    if samples.shape[1] < max(SIZES):
        return row | {"information_bias": "", "information_error": ""}
    misses = np.array([fit.mutual_information() for fit in fits]) - divergence(truth, 1.0)
    bias, error = float(misses.mean()), float(np.abs(misses).mean())
    return row | {"information_bias": bias, "information_error": error}


def rows_of(shape: Shape, rng: Any, replicates: int, peer: Any) -> Iterator[Row]:
    truth = shape.density(AXIS, AXIS)
    # One size of draw compiles each family's sampler once.
    draws = shape.draw(rng, replicates * sum(SIZES)).reshape(replicates, -1, 2)
    for samples in np.split(draws, np.cumsum(SIZES)[:-1], axis=1):
        yield {"n": samples.shape[1], "replicates": replicates, **measure(truth, samples, peer)}


def summarize(rows: list[Row]) -> Row:
    found = {"group": rows[0]["group"], "n": rows[0]["n"], "copulas": len(rows)}
    for name in ("over_peer", "over_kernel"):
        ratios, errors = np.array([[row[name], row[f"{name}_error"]] for row in rows]).T
        mean = float(np.exp(np.log(ratios).mean()))
        found[name] = mean
        found[f"{name}_error"] = mean * float(np.linalg.norm(errors / ratios)) / len(rows)
        found[f"worst_{name}"] = float(ratios.max())
        found[f"worst_{name}_error"] = float(errors[ratios.argmax()])
    for name in ("information_bias", "information_error"):
        sizes = [abs(row[name]) for row in rows if row[name] != ""]
        found[name] = float(np.mean(sizes)) if sizes else ""
        found[f"worst_{name}"] = max(sizes, default="")
    return found


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--replicates", type=int, default=30, help="for the full setting")
    arguments.add_argument("--development", action="store_true", help="take the other copulas")
    options = arguments.parse_args()
    replicates, step = (3, 12) if options.quick else (options.replicates, 1)
    if (peer := density_peer(AT, peer=default_fit)) is None:
        return
    rng, rows = np.random.default_rng(options.seed), []
    lists = groups(is_held_out=not options.development)
    for group, shapes in lists.items():
        for name, shape in list(shapes.items())[::step]:
            found = rows_of(shape, rng, replicates, peer)
            rows += [{"group": group, "copula": name, **row} for row in found]
    parts = (
        [row for row in rows if (row["group"], row["n"]) == key]
        for key in itertools.product(lists, SIZES)
    )
    report(options, "pair_accuracy", [*rows])
    report(options, "pair_accuracy_summary", list(map(summarize, parts)))  # type: ignore[arg-type]


if __name__ == "__main__":
    main()
