"""The data of every timed call. They are made in NumPy, so that nothing is compiled for them."""

from functools import cached_property
from pathlib import Path

import jax
import numpy as np

import jaxcop as jc

COLUMNS, THETA = 6, 2.2


def returns(n: int) -> np.ndarray:
    """Heavy-tailed columns with one common factor. No constant in jaxcop was chosen on these."""
    random = np.random.default_rng(n)
    normal = random.normal(size=(n, 1)) * np.linspace(1.3, 0.6, COLUMNS)
    return (normal + random.normal(size=(n, COLUMNS))) / np.sqrt(random.chisquare(6, (n, 1)) / 6)


def write_table(path: Path, values: np.ndarray) -> Path:
    names = ",".join(f"x{j}" for j in range(values.shape[1]))
    np.savetxt(path, values, "%.10f", ",", header=names, comments="")
    return path


class Input:
    """A `table` of n rows, its first two columns `x`, and the pseudo-observations of both."""

    def __init__(self, n: int, folder: Path) -> None:
        self.n, self.folder, self.table = n, folder, returns(n)
        self.ranks = (self.table.argsort(axis=0).argsort(axis=0) + 1) / (n + 1)
        self.x, self.uv = (np.asfortranarray(x[:, :2]) for x in (self.table, self.ranks))
        self.key, self.copula = jax.random.key(n), jc.Joe(THETA)
        self.axis = np.arange(1, 52) / 52
        self.grid, self.h = jc.Grid(self.axis, self.axis), n ** (-1 / 3)
        self.points = np.stack(np.meshgrid(self.axis, self.axis), axis=-1).reshape(-1, 2)
        self.matrix = n ** (-1 / 5) * np.array([[1, 0.6], [0.6, 1]])

    @cached_property
    def file(self) -> Path:
        return write_table(self.folder / f"{self.n}.csv", self.table)
