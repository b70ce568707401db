"""The Kullback-Leibler error of fit_kernel on mixed, contaminated and many-moded copulas.

It is set beside that of pyvinecopulib's quadratic fit to the same samples. fit_kernel was developed
on one list. The held-out list was fixed beforehand, and run only afterwards.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import kl_div, ndtr

import jaxcop as jc
from experiments.common import Row, parser, report
from experiments.density_accuracy import paired_ratio
from experiments.shapes import Shape, blocks, clusters, family, folded, mixture, ring, waves
from experiments.vinecopulib import density_peer

SIZES = (500, 4000)
# The midpoint rule on the probit scale, whose cells are narrow in the corners.
_EDGES = ndtr(np.linspace(-4.5, 4.5, 301))
AXIS, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)


def gaussian(rho: float) -> Shape:
    return family(jc.Gaussian(rho))


def development() -> dict[str, Shape]:
    noise = family(jc.Independence())
    return {
        "gaussian 0.99 + 2% noise": mixture((0.98, gaussian(0.99)), (0.02, noise)),
        "gaussian 0.8 + 10% noise": mixture((0.9, gaussian(0.8)), (0.1, noise)),
        "clayton 4 + 5% gaussian -0.7": mixture(
            (0.95, family(jc.Clayton(4.0))), (0.05, gaussian(-0.7))
        ),
        "gaussian 0.9 + gaussian -0.9": mixture((0.5, gaussian(0.9)), (0.5, gaussian(-0.9))),
        "gaussian 0.6 + gaussian -0.6": mixture((0.5, gaussian(0.6)), (0.5, gaussian(-0.6))),
        "clayton 2 + gumbel 2": mixture(
            (0.5, family(jc.Clayton(2.0))), (0.5, family(jc.Gumbel(2.0)))
        ),
        "gumbel 2 + frank -4": mixture(
            (0.7, family(jc.Gumbel(2.0))), (0.3, family(jc.Frank(-4.0)))
        ),
        "frank 12 + 40% noise": mixture((0.6, family(jc.Frank(12.0))), (0.4, noise)),
        "waves 5 x 5": waves(0.9, 5, 5),
        "waves 2 x 2": waves(0.8, 2, 2),
        "waves 1 x 1": waves(0.6, 1, 1),
        "gaussian 0.85 folded 2 x 1": folded(gaussian(0.85), 2, 1),
        "frank 5 folded 2 x 2": folded(family(jc.Frank(5.0)), 2, 2),
        "blocks 3 x 3": blocks([[4, 1, 1], [1, 1, 4], [1, 4, 1]]),
        "two clusters": clusters((0.6, 0, 0, 1, 1, -0.5), (0.4, 2.5, 2.5, 1, 0.7, 0.3)),
        "three clusters": clusters(
            (0.4, 0, 0, 1, 1, 0.6), (0.3, 3, -1, 0.7, 1, 0), (0.3, 1, 3, 1, 0.6, -0.4)
        ),
        "a 3% cluster of outliers": clusters((0.97, 0, 0, 1, 1, 0.8), (0.03, 2, -2, 0.3, 0.3, 0)),
        "a 5% cluster of outliers": clusters((0.95, 0, 0, 1, 1, 0.5), (0.05, -1, 3, 0.4, 0.4, 0)),
        "a 2% cluster of outliers": clusters((0.98, 0, 0, 1, 1, -0.6), (0.02, 3, 1, 0.5, 0.3, 0)),
        "two close clusters": clusters((0.7, 0, 0, 1, 1, 0.6), (0.3, 1.5, -0.5, 0.6, 1, -0.2)),
        "ring of 8": ring(8, 0.3),
    }


def held_out() -> dict[str, Shape]:
    noise = family(jc.Independence())
    return {
        "gumbel 4 + 3% noise": mixture((0.97, family(jc.Gumbel(4.0))), (0.03, noise)),
        "student -0.9 + 15% noise": mixture((0.85, family(jc.Student(-0.9, 5.0))), (0.15, noise)),
        "frank 15 + 4% clayton 3 turned": mixture(
            (0.96, family(jc.Frank(15.0))), (0.04, family(jc.Clayton(3.0), 90))
        ),
        "clayton 3 + clayton 3 turned": mixture(
            (0.5, family(jc.Clayton(3.0))), (0.5, family(jc.Clayton(3.0), 270))
        ),
        "joe 3 + gaussian -0.5": mixture((0.6, family(jc.Joe(3.0))), (0.4, gaussian(-0.5))),
        "gaussian 0.95 + gaussian 0.3": mixture((0.5, gaussian(0.95)), (0.5, gaussian(0.3))),
        "clayton 1 + gumbel 3 + frank -8": mixture(
            (0.4, family(jc.Clayton(1.0))),
            (0.35, family(jc.Gumbel(3.0))),
            (0.25, family(jc.Frank(-8.0))),
        ),
        "waves 3 x 1": waves(0.9, 3, 1),
        "waves 2 x 3 + gaussian 0.7": mixture((0.6, waves(1.0, 2, 3)), (0.4, gaussian(0.7))),
        "gumbel 2 folded 1 x 3": folded(family(jc.Gumbel(2.0)), 1, 3),
        "blocks 4 x 4": blocks([[1, 5, 1, 3], [5, 1, 3, 1], [3, 1, 1, 5], [1, 3, 5, 1]]),
        "four clusters": clusters(
            (0.3, 0, 0, 1, 0.8, 0.5),
            (0.3, 3, 1, 0.8, 1, -0.6),
            (0.2, -1, 3.5, 0.7, 0.7, 0),
            (0.2, 4, 4.5, 1, 0.6, 0.4),
        ),
        "two clusters of outliers": clusters(
            (0.94, 0, 0, 1, 1, -0.7), (0.04, 2, 2.5, 0.5, 0.5, 0.3), (0.02, -3, -1, 0.4, 0.6, 0)
        ),
        "ring of 5": ring(5, 0.4),
    }


LISTS: dict[str, Callable[[], dict[str, Shape]]] = {
    "held_out": held_out,
    "development": development,
}


def divergence(truth: np.ndarray, estimate: ArrayLike) -> float:
    """∬ c log(c / ĉ), from tables on `AXIS`."""
    return float(_WIDTHS @ kl_div(truth, np.asarray(estimate, float)) @ _WIDTHS)


def summarize(rows: list[Row]) -> Row:
    """The geometric mean of the ratios and the worst of them, with standard errors."""
    ratios, errors = np.array([[row["ratio"], row["ratio_error"]] for row in rows]).T
    mean, worst = float(np.exp(np.log(ratios).mean())), rows[ratios.argmax()]
    return {
        "list": worst["list"],
        "n": worst["n"],
        "geometric_mean": mean,
        "geometric_mean_error": mean * float(np.linalg.norm(errors / ratios)) / len(rows),
        "worst": worst["ratio"],
        "worst_error": worst["ratio_error"],
        "worst_copula": worst["copula"],
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--replicates", type=int, default=20, help="for the full setting")
    options = arguments.parse_args()
    replicates, at = 3 if options.quick else options.replicates, jc.Grid(AXIS, AXIS)
    if (peer_estimate := density_peer(at)) is None:
        return
    rng, rows, summary = np.random.default_rng(options.seed), [], []
    for group, make in LISTS.items():
        shapes = list(make().items())[:: 7 if options.quick else 1]
        by_size: dict[int, list[Row]] = {n: [] for n in SIZES}
        for (name, shape), n in itertools.product(shapes, SIZES):
            truth, errors = shape.density(AXIS, AXIS), []
            # One size of draw compiles each family's sampler once.
            draws = shape.draw(rng, replicates * max(SIZES)).reshape(replicates, -1, 2)
            for sample in draws[:, :n]:
                estimates = jc.fit_kernel(jc.pseudo_obs(sample)).pdf(at), peer_estimate(sample)
                errors.append([divergence(truth, estimate) for estimate in estimates])
            ours, theirs = np.transpose(errors)
            ratio, error = paired_ratio(ours, theirs)
            row = {"list": group, "copula": name, "n": n, "replicates": replicates}
            row |= {"fit_kernel": float(ours.mean()), "pyvinecopulib": float(theirs.mean())}
            by_size[n].append(row | {"ratio": ratio, "ratio_error": error})
        rows += [row for part in by_size.values() for row in part]
        summary += [summarize(part) for part in by_size.values()]
    report(options, "density_shapes", rows)
    report(options, "density_shapes_summary", summary)


if __name__ == "__main__":
    main()
