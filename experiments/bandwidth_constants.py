"""Scan the constants of the bandwidth rules on the development shapes, one at a time.

Each row has a rule's error over that of the best fixed bandwidth: the mean over the shapes and
sizes, and the worst. The finite-sample rule sees only tau, so it runs on the families alone.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

import jaxcop as jc
from experiments import band_shapes, common
from experiments.bandwidth_rules import ALL_BANDWIDTHS, MIDPOINTS, squared_errors
from experiments.tabulated import Tabulated
from jaxcop.distribution.bandwidth.cross_validation import CHARGE, at_most
from jaxcop.distribution.bandwidth.risk import PRIOR, finite_sample_rule
from jaxcop.distribution.bandwidth.rules import OPTIMUM_SHARE, monotone_bandwidth
from jaxcop.samples.boundary.raw import rank_data

# The shipped values come first.
ADAPTIVE = [(CHARGE, OPTIMUM_SHARE)]
ADAPTIVE += [(charge, OPTIMUM_SHARE) for charge in (0.7, 1.0, 1.7, 2.5)]
ADAPTIVE += [(CHARGE, share) for share in (0.7, 0.8, 1.0, 1.2)]
PRIORS = [PRIOR, (PRIOR[0], 0), (PRIOR[0], 10), (PRIOR[0], 60), (0.15, PRIOR[1]), (0.45, PRIOR[1])]


def errors(n: int, copula: Tabulated, key: Array) -> Array:
    sample, smoother = rank_data(copula.sample(key, n)).as_points(), jc.smoother()
    tau = jc.kendall_tau(sample)

    def adaptive(constants: Array) -> Array:
        charge, share = constants
        return at_most(smoother, sample, monotone_bandwidth(smoother, tau, n, share), charge)

    by_tau = jnp.stack([finite_sample_rule(smoother, tau, n, prior) for prior in PRIORS])
    bandwidths = [lax.map(adaptive, jnp.array(ADAPTIVE)), by_tau, ALL_BANDWIDTHS]
    return squared_errors(sample, copula.cdf(MIDPOINTS), jnp.concatenate(bandwidths))


def main() -> None:
    options = common.parser(__doc__).parse_args()
    sizes, replicates = ((50,), 20) if options.quick else ((25, 50, 200), 200)
    copulas = {name: Tabulated.of(shape) for name, shape in band_shapes.development().items()}
    functions = {n: partial(errors, n) for n in sizes}
    cases = [
        ({"n": n, "copula": name}, Partial(function, copula))
        for n, function in functions.items()
        for name, copula in copulas.items()
    ]
    folder = common.study_folder(options, "bandwidth_constants")
    study = jc.run_study(jax.random.key(options.seed + 1), cases, replicates, folder)
    means = np.array([arrays["value"].mean(axis=0) for _, arrays in study])
    ratios = means / means[:, -len(ALL_BANDWIDTHS) :].min(axis=1, keepdims=True)
    is_family = np.array([labels["copula"] in band_shapes.MONOTONE for labels, _ in cases])
    settings = [("adaptive", f"charge {x}, share {y}") for x, y in ADAPTIVE]
    settings += [("finite_sample", f"prior tau {x}, rows {y}") for x, y in PRIORS]
    rows = []
    for (rule, constants), column in zip(settings, ratios.T, strict=False):
        own = column if rule == "adaptive" else column[is_family]
        figures = {"mean": float(own.mean()), "worst": float(own.max())}
        rows.append({"rule": rule, "constants": constants} | figures)
    common.report(options, "bandwidth_constants", rows)


if __name__ == "__main__":
    main()
