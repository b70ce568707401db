"""The copula interface and the parametric families."""

from jaxcop.copulas.archimedean.clayton import Clayton
from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.copulas.archimedean.gumbel import Gumbel
from jaxcop.copulas.archimedean.joe import Joe
from jaxcop.copulas.base import Copula
from jaxcop.copulas.elliptical.gaussian import Gaussian
from jaxcop.copulas.elliptical.student import Student
from jaxcop.copulas.family import Family
from jaxcop.copulas.independence import Independence
from jaxcop.copulas.plackett import Plackett
from jaxcop.copulas.rotated import Rotated
from jaxcop.copulas.weak import AMH, FGM

__all__ = [
    "AMH",
    "FGM",
    "Clayton",
    "Copula",
    "Family",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independence",
    "Joe",
    "Plackett",
    "Rotated",
    "Student",
]
