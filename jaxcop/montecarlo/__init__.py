"""The Monte Carlo runner and saved studies."""

from jaxcop.montecarlo.results import Study, load_study
from jaxcop.montecarlo.runner import simulate
from jaxcop.montecarlo.store.storage import StudyError
from jaxcop.montecarlo.study import Case, run_study

__all__ = ["Case", "Study", "StudyError", "load_study", "run_study", "simulate"]
