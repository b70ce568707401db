"""`fit_summary`'s standard error against the spread of its estimates, for the first parameter.

The family may be wrong, and the rows may be a series. `ratio` is the median standard error over
the estimates' standard deviation. `coverage` is the share of the estimates that lie within 1.96
of their own standard errors from the mean estimate. Rounding cuts each margin into eight values.
"""

import functools
import itertools
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

import jaxcop as jc
from experiments import common, series

METHODS = ("tau", "likelihood")


class Case(NamedTuple):
    family: str
    by: str
    truth: str
    tau: float = 0.4
    series: str = "none"  # For independent rows that are fitted without `serial`.
    n: int = 500
    data: str = "continuous"


def cases() -> list[Case]:
    families = ("gaussian", "clayton", "gumbel", "frank")
    truths = ("student3", "clayton", "joe", "plackett")
    result = [Case(*case) for case in itertools.product(families, METHODS, truths)]
    result += [Case("student", by, "joe") for by in METHODS]
    result += [Case("gumbel", by, "clayton", data="rounded") for by in METHODS]
    # Here the edge of Clayton's support moves with its parameter.
    result += [Case("clayton", "likelihood", truth, -0.15) for truth in ("clayton", "gaussian")]
    sizes = [(name, 500) for name in series.SERIES] + [("ar0.9", 5000), ("garch", 5000)]
    result += [
        Case(family, by, family, series=name, n=n)
        for family, by in (("clayton", "tau"), ("gaussian", "likelihood"))
        for name, n in sizes
    ]
    result += [Case("clayton", "rho", "joe"), Case("gaussian", "rho", "student3")]
    result += [Case("gumbel", "rho", "clayton", data="rounded")]
    result += [Case("bb1", by, "bb1") for by in (*METHODS, "rho")]
    several = {"bb7": "student3", "tawn": "tawn:psi1=0.6,psi2=0.8"}
    return result + [Case(family, "likelihood", truth) for family, truth in several.items()]


def draw(case: Case, key: Array, count: int) -> np.ndarray:
    copula = jc.Family(case.truth).from_tau(case.tau)
    if case.series == "none":
        samples = np.asarray(copula.sample(key, count * case.n)).reshape(count, case.n, 2)
    else:
        one = functools.partial(series.draw, case.series, copula, n=case.n)
        samples = np.asarray(jax.jit(jax.vmap(one))(jax.random.split(key, count)))
    return np.ceil(8 * samples) if case.data == "rounded" else samples


def main() -> None:
    options = common.parser(__doc__).parse_args()
    chosen, count = (cases()[4:6], 200) if options.quick else (cases(), 1000)
    rows = []
    for index, case in enumerate(chosen):
        samples = draw(case, jax.random.fold_in(jax.random.key(options.seed), index), count)
        fits = [
            jc.fit_summary(jc.pseudo_obs(x), case.family, by=case.by, serial=case.series != "none")
            for x in samples
        ]
        estimates, errors = np.array([(f.parameters, f.standard_errors) for f in fits]).T[0]
        covered = np.abs(estimates - estimates.mean()) <= 1.96 * errors
        rows.append(
            case._asdict()
            | {"samples": count, "ratio": float(np.median(errors) / estimates.std())}
            | {"coverage": float(covered.mean())}
        )
    common.report(options, "standard_errors", rows)


if __name__ == "__main__":
    main()
