"""The Monte Carlo runner and saved studies."""

from jaxcop.montecarlo.runner import simulate

__all__ = ["simulate"]
