"""What a family must say to have more than two variables."""

import abc
from typing import Self

from jax import Array

from jaxcop.samples.sample import by_row


class Multivariate(abc.ABC):
    """The formulas of one copula, at (m, d) points strictly inside the cube."""

    @abc.abstractmethod
    def cdf(self, points: Array) -> Array: ...

    @abc.abstractmethod
    def logpdf(self, points: Array) -> Array: ...

    @abc.abstractmethod
    def rosenblatt(self, points: Array) -> Array:
        """Each column's distribution function, given the columns before it."""

    @abc.abstractmethod
    def completed(self, points: Array, known: int) -> Array:
        """The inverse of `rosenblatt`, but the first `known` columns are values already."""

    @abc.abstractmethod
    def sample_for_ranks(self, key: Array, n: int) -> Array: ...

    @abc.abstractmethod
    def sample(self, key: Array, n: int) -> Array: ...

    @abc.abstractmethod
    def mutual_information(self) -> Array:
        """The mean of `logpdf` under the copula itself."""

    def reordered(self, order: Array) -> Self:
        """With its variables in this order, which changes nothing if they are exchangeable."""
        return self

    def cdf_at_ranks(self, values: Array, ranks: Array) -> Array:
        """`cdf` at the points that (n, d) `ranks` pick from (d, n) `values`."""
        return self.cdf(by_row(values, ranks))
