"""The copula interface and the parametric families."""

from jaxcop.copulas.base import Copula
from jaxcop.copulas.clayton import Clayton
from jaxcop.copulas.family import Family
from jaxcop.copulas.frank import Frank
from jaxcop.copulas.gaussian import Gaussian
from jaxcop.copulas.gumbel import Gumbel
from jaxcop.copulas.independence import Independence
from jaxcop.copulas.joe import Joe
from jaxcop.copulas.plackett import Plackett
from jaxcop.copulas.rotated import Rotated
from jaxcop.copulas.student import Student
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
