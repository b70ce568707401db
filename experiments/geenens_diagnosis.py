"""Why the tables of Geenens, Charpentier and Paindaveine (2017) may differ from their formulas.

This departs from the paper in three ways, chosen after seeing `geenens_mise`, so it is a diagnosis
and not a reproduction. The grid runs from 0.01 to 0.99, because the paper speaks of errors at
u = 0.01, which is not on its stated grid. The log-linear estimator standardises the principal
components, and is scaled to mass 1.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

import jaxcop as jc
from experiments.common import parser
from experiments.geenens_mise import GROUPS, Group, compare

AXIS = np.linspace(0.01, 0.99, 64)
PROBITS, STEP = np.linspace(-4, 4, 41, retstep=True)


def adjusted_log_linear(uv: Array, at: jc.Grid) -> Array:
    alpha_kappa = jc.pdf_bandwidth(uv, method="log_linear", rule="nearest_neighbors")
    assert isinstance(alpha_kappa, jc.NearestNeighbors)
    across, along = jnp.linalg.eigvalsh(jnp.cov(ndtri(uv).T))
    bandwidth = jc.NearestNeighbors(alpha_kappa.alpha, alpha_kappa.kappa * jnp.sqrt(along / across))
    nodes, weights = norm.cdf(PROBITS), norm.pdf(PROBITS) * STEP
    density, at_nodes = (
        jc.pdf(uv, grid, bandwidth, method="log_linear") for grid in (at, jc.Grid(nodes, nodes))
    )
    return density / jnp.sum(jnp.outer(weights, weights) * at_nodes)


if __name__ == "__main__":
    group: Group = {name: GROUPS[0][name] for name in ("mirror_absolute", "log_quadratic_knn")}
    group["log_linear_knn"] = adjusted_log_linear
    compare(parser(__doc__).parse_args(), "geenens_diagnosis", [group], jc.Grid(AXIS, AXIS))
