"""Studies written as data: a product of copulas, sample sizes and methods."""

from jaxcop.specification.mise import mise_replicate
from jaxcop.specification.run import run_specification

__all__ = ["mise_replicate", "run_specification"]
