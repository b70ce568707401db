"""The copulas on which the default bandwidth and band were chosen, and those that judge them.

The held-out list was fixed beforehand. It shares no copula with the other.
"""

import numpy as np

import jaxcop as jc
from experiments.shapes import Shape, blocks, clusters, curve, family, folded, mixture, ring, waves

# The development list's families, each with its tau.
MONOTONE = (
    *("frank 0.02", "gaussian 0.1", "clayton 0.18", "gaussian -0.22", "joe 0.3", "frank 0.33"),
    *("gumbel 0.45", "gaussian -0.55", "clayton 0.7", "frank 0.8", "gaussian 0.94"),
)


def _at_tau(name: str, tau: float) -> Shape:
    return family(jc.Family(name).from_tau(tau))


def development() -> dict[str, Shape]:
    noise = family(jc.Independence())
    return {
        **{name: _at_tau(name.split()[0], float(name.split()[1])) for name in MONOTONE},
        "student 0, 2 degrees": family(jc.Student(0.0, 2.0)),
        "v shape": curve(np.abs, 0.15),
        "cubic": curve(lambda x: 4 * x**3 - 3 * x, 0.3),
        "weak arch": curve(lambda x: np.cos(2 * x), 0.7),
        "hook": curve(lambda x: (x + 0.4) ** 2, 0.05),
        "gaussian 0.85 folded 2 x 2": folded(family(jc.Gaussian(0.85)), 2, 2),
        "blocks 3 x 3": blocks([[4, 1, 1], [1, 1, 4], [1, 4, 1]]),
        "three clusters": clusters(
            (0.4, 0, 0, 1, 1, 0.6), (0.3, 3, -1, 0.7, 1, 0), (0.3, 1, 3, 1, 0.6, -0.4)
        ),
        "waves 1 x 1": waves(0.9, 1, 1),
        "gaussian 0.95 + 10% noise": mixture((0.9, family(jc.Gaussian(0.95))), (0.1, noise)),
        "a 3% cluster of outliers": clusters((0.97, 0, 0, 1, 1, 0.8), (0.03, 2, -2, 0.3, 0.3, 0)),
    }


def held_out() -> dict[str, Shape]:
    crossing = [(0.5, family(jc.Gaussian(rho))) for rho in (0.9, -0.9)]
    return {
        "independence": family(jc.Independence()),
        "clayton 0.9": _at_tau("clayton", 0.9),
        "gumbel 0.9": _at_tau("gumbel", 0.9),
        "parabola": curve(np.square, 0.1),
        "sine": curve(lambda x: np.sin(2 * np.pi * x), 0.3),
        "circle": ring(24, 0.12),
        "cross": mixture(*crossing),
        "waves 2 x 3": waves(0.9, 2, 3),
        "gumbel 0.75 + 5% noise": mixture(
            (0.95, _at_tau("gumbel", 0.75)), (0.05, family(jc.Independence()))
        ),
    }


def textbook(families: tuple[str, ...]) -> dict[str, Shape]:
    return {f"{name} {tau}": _at_tau(name, tau) for name in families for tau in (0.25, 0.6)}
