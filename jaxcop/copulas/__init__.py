"""The copula interface and the parametric families."""

from jaxcop.copulas.base import Copula

__all__ = ["Copula"]
