"""Simulated tables for the vine's experiments. pyvinecopulib draws the parametric vines."""

from collections.abc import Callable
from typing import Any

import numpy as np

Draw = Callable[[np.random.Generator, int, int], np.ndarray]


def _pair(rng: np.random.Generator, tau: float) -> Any:
    import pyvinecopulib as pv

    name = rng.choice(["gaussian", "student", "clayton", "gumbel", "frank", "joe"])
    family, sign = getattr(pv.BicopFamily, str(name)), rng.choice([-1, 1])
    if tau < 0.01:
        return pv.Bicop()
    if name == "student":
        return pv.Bicop(family, parameters=np.array([[np.sin(sign * tau * np.pi / 2)], [4.0]]))
    if name in ("gaussian", "frank"):
        return pv.Bicop(family, parameters=pv.Bicop(family).tau_to_parameters(sign * tau))
    rotation = int(rng.choice([0, 90, 180, 270]))
    return pv.Bicop(family, rotation, pv.Bicop(family).tau_to_parameters(tau))


def _random_vine(strongest: float, decay: float) -> Draw:
    """Any structure and families. Tau is up to `strongest`, times `decay` for each later tree."""

    def draw(rng: np.random.Generator, d: int, n: int) -> np.ndarray:
        import pyvinecopulib as pv

        seeds = rng.integers(2**30, size=2).tolist()
        taus = (strongest * decay**t * rng.uniform(0.3, 1, d - 1 - t) for t in range(d - 1))
        pairs = [[_pair(rng, tau) for tau in tree] for tree in taus]
        structure = pv.RVineStructure.sample(d, seeds=seeds)
        vine = pv.Vinecop.from_structure(structure, pair_copulas=pairs)
        return np.asarray(vine.inverse_rosenblatt(rng.uniform(size=(n, d))))

    return draw


def factors(rng: np.random.Generator, d: int, n: int) -> np.ndarray:
    """Three common factors and heavy tails, so that every pair of every tree is dependent."""
    normal = rng.normal(size=(n, 3)) @ rng.normal(size=(3, d)) + rng.normal(size=(n, d))
    return normal / np.sqrt(rng.chisquare(5, (n, 1)))


def curves(rng: np.random.Generator, d: int, n: int) -> np.ndarray:
    """Each column is a parabola, a wave, a line or a funnel in an earlier one."""
    x = rng.normal(size=(n, d))
    for j in range(1, d):
        parent, noise = x[:, rng.integers(j)], x[:, j]
        shapes = parent**2, 2 * np.sin(3 * parent), 1.5 * parent, 3 * np.abs(parent) * noise
        x[:, j] = shapes[rng.integers(4)] + noise / 2
        x[:, j] = (x[:, j] - x[:, j].mean()) / x[:, j].std()
    return x


DESIGNS: dict[str, Draw] = {
    "sparse": _random_vine(0.7, 0.4),
    "dense": _random_vine(0.6, 0.8),
    "weak": _random_vine(0.15, 0.9),
    "strong": _random_vine(0.9, 0.5),
    "factors": factors,
    "curves": curves,
}
