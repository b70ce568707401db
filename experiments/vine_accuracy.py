"""Held-out log-likelihood of `fit_vine`, beside pyvinecopulib's quadratic kernel vine.

The real tables are not part of jaxcop. R writes them with
data(uranium, package = "copula"); write.csv(uranium, "uranium.csv", row.names = FALSE)
write.csv(EuStockMarkets, "eu_stock_markets.csv", row.names = FALSE)
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxcop as jc
from experiments.common import parser, report
from experiments.vine_designs import DESIGNS
from experiments.vinecopulib import quadratic_vine

FOLDS, HELD_OUT = 5, 2000
PEERS = {"peer": False, "peer_with_aic": True}


def scores(uv: np.ndarray, is_held: np.ndarray) -> dict[str, np.ndarray]:
    """Each held-out row's log density. All methods get the same points, with ties at mid-ranks."""
    train, test = np.asarray(jc.pseudo_obs(uv[~is_held]), float), uv[is_held]
    found = {"jaxcop": np.asarray(jc.fit_vine(train).logpdf(test), float)}
    for name, option in PEERS.items():
        density = quadratic_vine(train, may_be_independent=option).pdf(test)
        found[name] = np.log(np.maximum(density, np.finfo(float).tiny))
    return found


def compared(case: str, d: int, n: int, found: dict[str, np.ndarray]) -> dict[str, Any]:
    """The lead is over the better peer, and its standard error is over the held-out rows.

    A peer loses much on a few rows, so `floored_lead` first raises those to our worst.
    """
    gaps = found["jaxcop"] - max((found[name] for name in PEERS), key=np.mean)
    floored = max(np.maximum(found[name], found["jaxcop"].min()).mean() for name in PEERS)
    means = {name: float(values.mean()) for name, values in found.items()}
    lead = {"lead": float(gaps.mean()), "error": float(gaps.std() / len(gaps) ** 0.5)}
    return {
        "case": case,
        "d": d,
        "n": n,
        **means,
        **lead,
        "floored_lead": means["jaxcop"] - floored,
    }


def cross_validated(case: str, x: Any, rng: np.random.Generator) -> dict[str, Any]:
    uv = np.asarray(jc.pseudo_obs(x), float)
    folds = rng.permutation(len(uv)) % FOLDS
    parts = [scores(uv, folds == fold) for fold in range(FOLDS)]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return compared(case, uv.shape[1], len(uv), found)


def simulated(seed: int, sizes: list[tuple[int, int]]) -> Iterator[dict[str, Any]]:
    for (d, n), (number, (name, draw)) in itertools.product(sizes, enumerate(DESIGNS.items())):
        x = draw(np.random.default_rng([seed, number, d, n]), d, n + HELD_OUT)
        uv = np.asarray(jc.pseudo_obs(x), float)
        yield compared(name, d, n, scores(uv, np.arange(len(uv)) >= n))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--uranium", type=Path, help="Cook and Johnson's (1986) water samples")
    arguments.add_argument("--stocks", type=Path, help="closing prices of DAX, SMI, CAC and FTSE")
    options = arguments.parse_args()
    rng, rows = np.random.default_rng(options.seed), []
    if options.uranium:
        columns = ["U", "Li", "Co", "K", "Cs", "Sc", "Ti"]
        rows.append(
            cross_validated("uranium", jc.read_table(options.uranium, columns=columns), rng)
        )
    if options.stocks:
        prices = np.asarray(jc.read_table(options.stocks, columns=["DAX", "SMI", "CAC", "FTSE"]))
        rows.append(cross_validated("stock returns", np.diff(np.log(prices), axis=0), rng))
    sizes = [(5, 500)] if options.quick else [*itertools.product((5, 10, 20, 30), (100, 500, 2000))]
    report(options, "vine_accuracy", [*rows, *simulated(options.seed, sizes)])


if __name__ == "__main__":
    main()
