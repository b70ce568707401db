"""fit_kernel on tied data, beside the counts and pyvinecopulib's fit for discrete variables.

`gap` is the greatest distance of the fit's cdf from the count, along the lines where a block
with 5% of the rows or more ends. `latent` is the Kullback-Leibler error of the density, and
`observed` that of the tied data's distribution, which is all that they identify. `untied_` marks
the errors of fit_kernel on the same draws before they were tied.
"""

import itertools
from collections.abc import Callable

import jax
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

import jaxcop as jc
from experiments.common import parser, report
from experiments.tied_design import COPULAS, MARGINS, intervals
from experiments.vinecopulib import density_peer

LARGE = 0.05
EDGES = np.asarray(ndtr(np.linspace(-4, 4, 161)), float)
MIDDLES = (EDGES[:-1] + EDGES[1:]) / 2
AT = jc.Grid(MIDDLES, MIDDLES)
Margin = Callable[[Array], Array]


def masses(density: Array | np.ndarray) -> np.ndarray:
    table = np.maximum(np.asarray(density, float), 1e-12) * np.outer(*[np.diff(EDGES)] * 2)
    return table / table.sum()


def divergences(truth: np.ndarray, estimate: np.ndarray, margin: Margin) -> dict[str, float]:
    data = np.asarray(margin(jax.numpy.stack([MIDDLES, MIDDLES], axis=1)))
    rows, columns = (np.unique(column, return_index=True)[1] for column in data.T)
    merged = [np.add.reduceat(np.add.reduceat(x, rows), columns, 1) for x in (truth, estimate)]
    pairs = {"latent": (truth, estimate), "observed": merged}
    return {name: float(np.sum(p * np.log(p / q))) for name, (p, q) in pairs.items()}


def gap_from(x: np.ndarray) -> Callable[[jc.KernelCopula], float]:
    """The function that gives a fit's gap from these data."""
    lower, upper = intervals(x)
    large = upper - lower >= LARGE
    ends = [np.union1d(lower[large[:, j], j], upper[large[:, j], j]) for j in range(2)]
    u, v = np.quantile(upper, np.linspace(0, 1, 201), axis=0, method="lower").T
    # Repeating the places to one length saves compiling for each.
    u, v = (np.sort(np.resize(np.r_[pair], 256)) for pair in zip(ends, (u, v), strict=True))
    count = (upper[:, :1] <= u).T.astype(float) @ (upper[:, 1:] <= v) / len(x)
    on_an_end = np.logical_or.outer(np.isin(u, ends[0]), np.isin(v, ends[1]))
    at = jc.Grid(u, v)
    return lambda fit: float(np.abs(np.asarray(fit.cdf(at)) - count)[on_an_end].max(initial=0))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--replicates", type=int, default=20, help="for the full setting")
    arguments.add_argument("--n", type=int, default=2000)
    options = arguments.parse_args()
    replicates = 2 if options.quick else options.replicates
    cases = [pair for pair in itertools.product(COPULAS, MARGINS) if pair[1] != "untied"]
    peer_estimate, rows = density_peer(AT, discrete=True), []
    for index, (name, kind) in enumerate(cases[::11] if options.quick else cases):
        copula, margin = COPULAS[name], MARGINS[kind]
        truth, results = masses(copula.pdf(AT)), []
        key = jax.random.fold_in(jax.random.key(options.seed), index)
        for each in jax.random.split(key, replicates):
            draws = copula.sample(each, options.n)
            x = np.asarray(margin(draws))
            fit = jc.fit_kernel(jc.pseudo_obs(x))
            result = {"gap": gap_from(x)(fit), "tau_bias": float(fit.tau() - copula.tau())}
            result |= divergences(truth, masses(fit.pdf(AT)), margin)
            others = {"untied": np.asarray(jc.fit_kernel(jc.pseudo_obs(draws)).pdf(AT))}
            others |= {"peer": peer_estimate(x)} if peer_estimate else {}
            for other, density in others.items():
                theirs = divergences(truth, masses(density), margin)
                result |= {f"{other}_{error}": value for error, value in theirs.items()}
            results.append(result)
        row = {"copula": name, "margin": kind, "n": options.n, "replicates": replicates}
        row |= {"worst_gap": max(result["gap"] for result in results)}
        rows.append(row | {k: float(np.mean([r[k] for r in results])) for k in results[0]})
    report(options, "density_ties", rows)

    figures = {name: np.array([row[name] for row in rows]) for name in ("gap", "worst_gap")}
    for other, error in itertools.product(others, ("latent", "observed")):
        figures[f"{error}_over_{other}"] = np.array(
            [r[error] / r[f"{other}_{error}"] for r in rows]
        )
    summary = [
        {"figure": name, "mean": float(values.mean()), "greatest": float(values.max())}
        for name, values in figures.items()
    ]
    report(options, "density_ties_summary", summary)


if __name__ == "__main__":
    main()
