import jax

import jaxcop as jc


def every_method(copula, at, key):
    functions = copula.cdf, copula.pdf, copula.conditional, copula.conditional_inverse
    family = jc.Family(copula)
    inverted = family.from_tau(copula.tau()) if family.parameters else copula.tau()
    summaries = copula.corner_dependence(), copula.spearman_rho()
    return [f(at) for f in functions], copula.sample(key, 5), summaries, inverted


def of(make):
    return lambda: (every_method, [make(), jc.grid(3), jax.random.key(0)])


def case(name):
    return of(lambda: jc.Family(name).member())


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
