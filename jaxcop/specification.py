"""Studies written as data, under the path that programs import them from."""

from jaxcop.studies.error import mise_replicate
from jaxcop.studies.specification.run import run_specification

__all__ = ["mise_replicate", "run_specification"]
