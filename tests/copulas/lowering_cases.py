from functools import partial

import jax
import numpy as np

import jaxcop as jc


def every_method(copula, at, key):
    functions = copula.cdf, copula.pdf, copula.conditional, copula.conditional_inverse
    family = jc.Family(copula)
    inverted = family.from_tau(copula.tau()) if family.parameters else copula.tau()
    summaries = copula.corner_dependence(), copula.spearman_rho(), copula.mutual_information()
    return [f(at) for f in functions], copula.sample(key, 5), summaries, inverted


def of(make):
    return lambda: (every_method, [make(), jc.grid(3), jax.random.key(0)])


def case(name):
    return of(lambda: jc.Family(name).member())


TABLE = np.float32([[1, 2, 1], [2, 1, 4], [3, 4, 2], [4, 5, 5], [5, 3, 3]]) / 6


def every_method_of_many(copula, at, key):
    functions = copula.cdf, copula.pdf, copula.rosenblatt, copula.inverse_rosenblatt
    samples = copula.sample(key, 5), copula.sample(key, 5, given={1: at[0, 1]})
    return [f(at) for f in functions], samples, copula.tau(), copula.mutual_information()


def of_many(name, dim):
    at = np.full((2, dim), 0.5, np.float32)
    return lambda: (
        every_method_of_many,
        [getattr(jc, name).from_tau(0.5, dim=dim), at, jax.random.key(0)],
    )


def fit_of_many(family, by):
    return lambda: (partial(jc.fit_parametric, family=family, by=by), [TABLE])


def gof_of_many(family, table):
    return lambda: (partial(jc.gof_test, family=family, replicates=19), [jax.random.key(0), table])


NAMES = [
    "Independence",
    "Clayton",
    "Frank",
    "Gumbel",
    "Joe",
    "Plackett",
    "FGM",
    "AMH",
    "Gaussian",
    "Student",
    "BB1",
    "BB6",
    "BB7",
    "BB8",
    "Tawn",
    "Galambos",
    "HuslerReiss",
]
CASES = {name: case(name) for name in NAMES} | {
    "Rotated": case("clayton90"),
    "Family": case("joe180"),
    "Mixture": of(lambda: jc.Mixture([jc.Clayton(2.0), jc.Independence()], [0.5, 0.5])),
    "Khoudraji": of(lambda: jc.Khoudraji(jc.Independence(), jc.Clayton(2.0), 0.5, 0.9)),
}
CASES |= {f"{name}/many": of_many(name, 4) for name in ("Clayton", "Frank", "Gumbel", "Joe")} | {
    "Gaussian/many": of_many("Gaussian", 6),
    "Student/many": of_many("Student", 3),
    "fit_parametric/many": fit_of_many("joe", "likelihood"),
    "fit_parametric/matrix": fit_of_many("student", "likelihood"),
    "gof_test/many": gof_of_many("frank", TABLE),
    "gof_test/matrix": gof_of_many("student4", np.hstack([TABLE, TABLE[::-1, :2]])),
}
