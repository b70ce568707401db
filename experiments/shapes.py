"""Copulas far from any family, with only what an error needs: a sampler and a density."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import ndtr

import jaxcop as jc


class Shape(NamedTuple):
    """`draw(rng, n)` gives (n, 2) points, and `density(u, v)` the table on the axes u and v."""

    draw: Callable[[np.random.Generator, int], np.ndarray]
    density: Callable[[np.ndarray, np.ndarray], np.ndarray]


def family(copula: jc.Copula, degrees: int = 0) -> Shape:
    turned = jc.Rotated(copula, degrees) if degrees else copula

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        return np.asarray(turned.sample(jax.random.key(rng.integers(2**31)), n), float)

    def density(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.asarray(turned.pdf(jc.Grid(*np.clip([u, v], 1e-7, 1 - 1e-7))), float)

    return Shape(draw, density)


def _pick(rng: np.random.Generator, shares: Sequence[float], draws: list[np.ndarray]) -> np.ndarray:
    n = len(draws[0])
    return np.array(draws)[rng.choice(len(shares), n, p=shares), np.arange(n)]


def mixture(*parts: tuple[float, Shape]) -> Shape:
    """Each shape with its share."""
    shares = [share for share, _ in parts]
    return Shape(
        lambda rng, n: _pick(rng, shares, [shape.draw(rng, n) for _, shape in parts]),
        lambda u, v: np.sum([share * shape.density(u, v) for share, shape in parts], axis=0),
    )


def waves(height: float, first: int, second: int) -> Shape:
    """c = 1 + height · sin(2π · first · u) · sin(2π · second · v)."""

    def at(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return 1 + height * np.sin(2 * np.pi * first * u) * np.sin(2 * np.pi * second * v)

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        # The densities at v and 1 - v add up to 2, so a rejected point can be reflected.
        u, v, level = rng.random((3, n))
        return np.stack([u, np.where(2 * level < at(u, v), v, 1 - v)], axis=1)

    return Shape(draw, lambda u, v: at(u[:, None], v[None]))


def folded(shape: Shape, first: int, second: int) -> Shape:
    """`shape` repeated in mirror image, `first` times along u and `second` times along v."""
    counts = np.array([first, second])

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        points, tile = shape.draw(rng, n), rng.integers(counts, size=(n, 2))
        return (tile + np.where(tile % 2, 1 - points, points)) / counts

    def fold(x: np.ndarray) -> np.ndarray:
        return 1 - np.abs(x % 2 - 1)

    return Shape(draw, lambda u, v: shape.density(fold(first * u), fold(second * v)))


def blocks(table: Sequence[Sequence[float]]) -> Shape:
    """A density that is constant on squares. The rows and columns of `table` have equal sums."""
    masses, size = np.divide(table, np.sum(table)), len(table)

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        corners = np.divmod(rng.choice(size**2, n, p=masses.ravel()), size)
        return (np.stack(corners, axis=1) + rng.random((n, 2))) / size

    def density(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return size**2 * masses[np.ix_((size * u).astype(int), (size * v).astype(int))]

    return Shape(draw, density)


def clusters(*parts: tuple[float, float, float, float, float, float]) -> Shape:
    """The copula of a normal mixture. A part is a share, two means, two deviations and a rho."""
    table = np.array(parts)
    shares, means, deviations, rhos = table[:, 0], table[:, 1:3], table[:, 3:5], table[:, 5]

    def margin(x: np.ndarray, column: int) -> np.ndarray:
        return ndtr((x[:, None] - means[:, column]) / deviations[:, column]) @ shares

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        part, (s, t) = rng.choice(len(shares), n, p=shares), rng.standard_normal((2, n))
        z = np.stack([s, rhos[part] * s + np.sqrt(1 - rhos[part] ** 2) * t], axis=1)
        x = means[part] + deviations[part] * z
        return np.stack([margin(x[:, column], column) for column in (0, 1)], axis=1)

    def scores(u: np.ndarray, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Each part's standard score at the quantiles `u`, and the margin's density times √2π."""
        line = np.linspace(-20, 20, 40_001)
        x = np.interp(u, margin(line, column), line)
        z = (x[:, None] - means[:, column]) / deviations[:, column]
        return z, np.exp(-(z**2) / 2) / deviations[:, column] @ shares

    def density(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        (s, first), (t, second) = scores(u, 0), scores(v, 1)
        s, t, rest = s[:, None], t[None], 1 - rhos**2
        joint = np.exp(-(s**2 - 2 * rhos * s * t + t**2) / (2 * rest)) / np.sqrt(rest)
        return joint @ (shares / deviations.prod(axis=1)) / np.outer(first, second)

    return Shape(draw, density)


def ring(count: int, spread: float) -> Shape:
    """Round clusters at equal steps on the unit circle."""
    angles = 2 * np.pi * (np.arange(count) + 0.25) / count
    return clusters(*((1 / count, np.cos(a), np.sin(a), spread, spread, 0) for a in angles))


def curve(function: Callable[[np.ndarray], np.ndarray], noise: float) -> Shape:
    """The copula of X, uniform on (-1, 1), and Y = function(X) + noise · Z."""
    means = function(np.linspace(-1, 1, 2001)[1::2])
    line = np.linspace(means.min() - 6 * noise, means.max() + 6 * noise, 2001)
    margin = ndtr((line[:, None] - means) / noise).mean(axis=1)

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        u = rng.random(n)
        y = function(2 * u - 1) + noise * rng.standard_normal(n)
        return np.stack([u, np.interp(y, line, margin)], axis=1)

    def density(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        def bump(centres: np.ndarray) -> np.ndarray:
            return np.exp(-(((np.interp(v, margin, line) - centres[:, None]) / noise) ** 2) / 2)

        return bump(function(2 * u - 1)) / bump(means).mean(axis=0)

    return Shape(draw, density)
