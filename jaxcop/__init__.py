"""Nonparametric inference on bivariate copulas, in pure JAX."""

from jaxcop.copulas import *  # noqa: F403
from jaxcop.density import *  # noqa: F403
from jaxcop.distribution import *  # noqa: F403
from jaxcop.inference import *  # noqa: F403
from jaxcop.inference.gof import *  # noqa: F403
from jaxcop.montecarlo import *  # noqa: F403
from jaxcop.points import Grid, grid  # noqa: F401
from jaxcop.ranks import kendall_tau, pseudo_obs, spearman_rho  # noqa: F401
from jaxcop.version import __version__  # noqa: F401
