"""Tables 2 to 4 of Omelka, Gijbels and Veraverbeke (2009): the size and power of nine tests.

Samples have n = 150. A size takes 6000 of them and a power 1500, as in the paper. Each null
distribution is tabulated once over tau, and the five null families share a sample's estimates.
"""

import argparse
import itertools
import math
from typing import Any

import jax
import numpy as np

import jaxcop as jc
from experiments import common

N = 150
METHODS = ("empirical", "local_linear", "local_linear_shrunk")
STATISTICS = ("cvm", "ks", "ise")
NULLS = ("clayton", "gumbel", "frank", "gaussian", "student4")
TRUTHS = ("clayton", "gumbel", "frank", "plackett", "gaussian", "student4")
TAUS = (0.25, 0.5, 0.75)
PAPER_REPLICATES = {"size": 6000, "power": 1500}

Cell = tuple[float, str, str, str, str]  # tau, null, truth, method, statistic


def rejection_rates(options: argparse.Namespace) -> dict[Cell, tuple[float, int]]:
    """Each cell's share of rejections at 5%, and its number of samples."""
    quick = options.quick
    nulls, truths, taus = (NULLS[:1], TRUTHS[:2], TAUS[:1]) if quick else (NULLS, TRUTHS, TAUS)
    replicates = {"size": 200, "power": 200} if quick else PAPER_REPLICATES
    knots = np.linspace(0, 0.5, 6) if quick else np.linspace(0, 0.91, 19)
    root = jax.random.key(options.seed)
    keys = (jax.random.fold_in(root, index) for index in itertools.count())
    tables = {
        null: jc.null_table(
            next(keys),
            null,
            N,
            knots,
            method=METHODS,
            statistic=STATISTICS,
            replicates=199 if quick else 3999,
        )
        for null in nulls
    }
    rates = {}
    for truth, tau in itertools.product(truths, taus):
        copula = jc.Family(truth).from_tau(tau)
        for kind, count in replicates.items():
            chosen = [tables[null] for null in nulls if (null == truth) == (kind == "size")]
            if chosen:
                table_key, key = jax.random.split(next(keys))
                replicate = jc.power_replicate(table_key, copula, chosen, N)
                folder = common.study_folder(options, "omelka_power") / f"{truth}-{tau}-{kind}"
                pvalues = jc.run_study(key, replicate, count, folder).select()["value"]
                shares = np.mean(pvalues <= 0.05 + 1e-7, axis=0).ravel()
                for (null, *test), rate in zip(replicate.labels, shares, strict=True):
                    rates[tau, null, truth, test[0], test[1]] = (float(rate), count)
    return rates


def compare(rates: dict[Cell, tuple[float, int]]) -> list[dict[str, Any]]:
    """Ours beside theirs, in percent. `z` is the difference over the two binomial errors."""
    rows = []
    for printed in common.published("omelka_gof_rejection_percent"):
        tau, null, truth = float(printed["tau"]), printed["null"], printed["true"]
        for statistic, method in itertools.product(STATISTICS, METHODS):
            if (tau, null, truth, method, statistic) not in rates:
                continue
            ours, count = rates[tau, null, truth, method, statistic]
            theirs = float(printed[f"{statistic}_{method}"]) / 100
            their_count = PAPER_REPLICATES["size" if null == truth else "power"]
            variance = ours * (1 - ours) / count + theirs * (1 - theirs) / their_count
            rows.append(
                {"tau": tau, "null": null, "true": truth, "statistic": statistic, "method": method}
                | {"ours": 100 * ours, "printed": 100 * theirs}
                | {"difference": round(100 * (ours - theirs), 2)}
                | {"z": round((ours - theirs) / math.sqrt(max(variance, 1e-12)), 1)}
            )
    return rows


def agreement(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """How many cells lie within 5 points, in all and by each factor."""
    groups = {"all": rows, "sizes": [row for row in rows if row["null"] == row["true"]]}
    for factor in ("tau", "null", "true", "statistic", "method"):
        for row in rows:
            groups.setdefault(f"{factor}={row[factor]}", []).append(row)
    summary = []
    for name, group in groups.items():
        differences = np.array([row["difference"] for row in group])
        summary.append(
            {
                "cells": name,
                "count": len(group),
                "within_5_points": int(np.sum(np.abs(differences) <= 5)),
                "mean_difference": float(differences.mean()),
                "mean_absolute_difference": float(np.abs(differences).mean()),
            }
        )
    return summary


def main() -> None:
    options = common.parser(__doc__).parse_args()
    rows = compare(rejection_rates(options))
    common.report(options, "omelka_power", rows)
    far = sorted((r for r in rows if abs(r["difference"]) > 5), key=lambda r: -abs(r["difference"]))
    if far:
        common.report(options, "omelka_power_far", far)
    common.report(options, "omelka_power_agreement", agreement(rows))


if __name__ == "__main__":
    main()
