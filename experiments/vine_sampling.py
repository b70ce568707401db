"""How accurate a vine's draws are: given several columns, and on tied tables."""

import itertools
import warnings
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import jax
import numpy as np

import jaxcop as jc
from experiments.common import parser, report
from experiments.vine_designs import DESIGNS

Rows = Iterator[dict[str, Any]]
_EDGES = np.array([0, *map(NormalDist().cdf, np.linspace(-4.5, 4.5, 361)), 1])


def integrated_margins(vine: jc.Vine, given: dict[int, float]) -> dict[int, np.ndarray]:
    """The two other columns' distribution functions at `_EDGES`, by summing the vine's density."""
    free = [j for j in range(vine.dim) if j not in given]
    middles, widths = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
    at = np.empty((len(middles) ** 2, vine.dim))
    at[:, free], at[:, list(given)] = jc.Grid(middles, middles).points(), list(given.values())
    masses = np.asarray(vine.pdf(at), float).reshape(len(middles), -1) * np.outer(widths, widths)
    running = (np.r_[0, masses.sum(axis=axis).cumsum()] / masses.sum() for axis in (1, 0))
    return dict(zip(free, running, strict=True))


def distance(draws: np.ndarray, cdf: np.ndarray) -> float:
    return float(np.abs(np.sort(draws).searchsorted(_EDGES, "right") / len(draws) - cdf).max())


def against_integration(seed: int, cases: int, n: int) -> Rows:
    """Three of five columns are given: as in a row of the data, or with no regard to each other."""
    for (number, (name, draw)), kind in itertools.product(
        enumerate(DESIGNS.items()), ("observed", "arbitrary", "extreme")
    ):
        rng = np.random.default_rng([seed, number])
        uv = np.asarray(jc.pseudo_obs(draw(rng, 5, 2000)))
        vine, errors, drifts = jc.fit_vine(uv), list[float](), list[bool]()
        while len(errors) < cases:
            row = rng.choice(uv) if kind == "observed" else rng.uniform(0.02, 0.98, 5)
            row = rng.choice([0.01, 0.5, 0.99], 5) if kind == "extreme" else row
            given = {int(j): float(row[j]) for j in rng.choice(5, 3, replace=False)}
            key = jax.random.key(rng.integers(2**31))
            with warnings.catch_warnings(record=True, action="always") as warned:
                draws = vine.sample_given(key, n, given)
            if not draws.is_exact:
                values, exact = np.asarray(draws.values), integrated_margins(vine, given)
                errors.append(max(distance(values[:, j], cdf) for j, cdf in exact.items()))
                drifts.append(bool(warned))
        unwarned = max(
            (x for x, warned in zip(errors, drifts, strict=True) if not warned), default=0
        )
        figures = {"median": np.median(errors), "worst": max(errors), "worst_unwarned": unwarned}
        yield {"design": name, "given": kind, **figures, "warned": sum(drifts), "cases": cases}


def redrawn(seed: int, d: int, n: int) -> Rows:
    """Half the columns of the vine's own draws are kept, and the rest drawn again given them.

    Exact draws would leave the law as it was, so that the Rosenblatt transform stays uniform.
    """
    for number, (name, draw) in enumerate(DESIGNS.items()):
        rng, keys = np.random.default_rng([seed, number]), jax.random.split(jax.random.key(seed))
        vine = jc.fit_vine(jc.pseudo_obs(draw(rng, d, 2000)))
        first = np.asarray(vine.sample(keys[0], n))
        given = {int(j): first[:, j] for j in rng.choice(d, d // 2, replace=False)}
        with warnings.catch_warnings(record=True, action="always") as warned:
            second = vine.sample(keys[1], n, given=given)
        error = max(distance(column, _EDGES) for column in np.asarray(vine.rosenblatt(second)).T)
        loss = float(vine.logpdf(first).mean() - vine.logpdf(second).mean())
        yield {
            "design": name,
            "d": d,
            "distance": error,
            "log_density_lost": loss,
            "warned": len(warned),
        }


def tied(x: np.ndarray) -> np.ndarray:
    """In turn: binary, continuous, zero-inflated, a count, and five levels."""
    u = np.asarray(jc.pseudo_obs(x), float)
    kinds = u > 0.7, u, np.maximum(u - 0.5, 0), np.floor(-1.5 * np.log(u)), np.floor(5 * u)
    return np.stack([kinds[j % 5][:, j] for j in range(x.shape[1])], axis=1)


def cell_error(first: np.ndarray, second: np.ndarray, at: np.ndarray) -> float:
    """The largest gap in P(X <= a) over each three columns, for the rows a of `at`."""
    gaps = []
    for columns in map(list, itertools.combinations(range(at.shape[1]), 3)):
        below = [(x[:, None, columns] <= at[:, columns]).all(2).mean(0) for x in (first, second)]
        gaps.append(np.abs(below[0] - below[1]).max())
    return float(max(gaps))


def tied_tables(seed: int, n: int) -> Rows:
    """Simulated rows beside the population that the table came from, and the table beside it."""
    for number, (name, draw) in enumerate(DESIGNS.items()):
        population = tied(draw(np.random.default_rng([seed, number]), 5, 40_000))
        table, at, key = population[:n], population[-100:], jax.random.key(seed)
        errors = {"table": cell_error(table, population, at)}
        for copula in ("vine", "gaussian"):
            rows = np.asarray(jc.fit_joint(table, copula).sample(key, 40_000))
            errors[copula] = cell_error(rows, population, at)
        yield {"design": name, "n": n, **errors}


def main() -> None:
    options = parser(__doc__).parse_args()
    seed, cases, n = options.seed, *((1, 2000) if options.quick else (8, 10_000))
    report(options, "vine_given", list(against_integration(seed, cases, n)))
    report(options, "vine_redrawn", list(redrawn(seed, 6 if options.quick else 12, n // 2)))
    sizes = (500,) if options.quick else (500, 4000)
    report(options, "vine_tied", [row for size in sizes for row in tied_tables(seed, size)])


if __name__ == "__main__":
    main()
