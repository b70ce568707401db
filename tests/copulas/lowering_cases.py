import jax

import jaxcop as jc


def every_method(copula, at, key):
    functions = copula.cdf, copula.pdf, copula.conditional, copula.conditional_inverse
    inverted = jc.Family(copula).from_tau(copula.tau())
    return [f(at) for f in functions], copula.sample(key, 5), copula.tail_dependence(), inverted


def case(name):
    return lambda: (every_method, [jc.Family(name).from_tau(0.0), jc.grid(3), jax.random.key(0)])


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
]
CASES = {name: case(name) for name in NAMES} | {
    "Rotated": case("clayton90"),
    "Family": case("joe180"),
}
