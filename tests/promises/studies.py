"""Studies as users wrote them: one for each built-in replicate and each kind of specification.

Each takes a folder and a count of replicates. Its other arguments can be changed, to make a
different study.
"""

import functools
import re
from typing import NamedTuple

import jax
import jax.numpy as jnp
import pytest
from jax.tree_util import Partial

import jaxcop as jc
from tests.promises.programs import AT, FRANK, KEY, POINTS, ramp

SAVED, RESUMED = 3, 6


def code_from(call, reason=""):
    """The code for `confirm` with which a study stops."""
    with pytest.raises(jc.StudyError, match=f"another function.*{reason}") as stopped:
        call()
    return re.search(r'confirm="(\w+)"', str(stopped.value))[1]


def run(replicate, folder, count, confirm):
    return jc.run_study(KEY, replicate, count, folder, chunk_size=3, confirm=confirm)


def deviation(folder, count, theta=5.0, n=100, h=0.2, confirm=None):
    return run(jc.deviation_replicate(jc.Frank(theta), n, [0.1, h], at=AT), folder, count, confirm)


def deviation_with_options(folder, count, degrees=90, confirm=None):
    copula = jc.Rotated(jc.Student(0.5, 4.0), degrees)
    options = {"method": ramp, "at": POINTS, "center": "copula", "exact": True}
    return run(jc.deviation_replicate(copula, 20, 0.1, **options), folder, count, confirm)


def coverage(folder, count, level=0.8, replicates=39, confirm=None):
    replicate = jc.coverage_replicate(FRANK, 100, at=AT, level=level, replicates=replicates)
    return run(replicate, folder, count, confirm)


def coverage_of_the_lil_band(folder, count, constant=0.25, confirm=None):
    method = jc.smoother("mirror_shrunk", kernel="biweight", shrink=0.25)
    replicate = jc.coverage_replicate(
        FRANK, 30, band="lil", constant=constant, method=method, at=AT
    )
    return run(replicate, folder, count, confirm)


def mise(folder, count, h=0.2, confirm=None):
    return run(jc.mise_replicate(FRANK, 100, h, grid_size=11), folder, count, confirm)


def mise_of_a_density(folder, count, alpha=0.5, confirm=None):
    options = {"target": "pdf", "method": "log_linear", "kernel": "gaussian", "grid_size": 4}
    return run(
        jc.mise_replicate(FRANK, 30, jc.NearestNeighbors(alpha), **options), folder, count, confirm
    )


def power(folder, count, seed=0, confirm=None):
    key = jax.random.key(seed)
    return run(
        jc.power_replicate(key, FRANK, jc.Clayton, 100, bootstrap_replicates=99),
        folder,
        count,
        confirm,
    )


def nested_power(folder, count, df=4, confirm=None):
    nulls = [f"student{df}", jc.Family(FRANK, fixed=True), "clayton180"]
    options = {"bootstrap": "nested", "bootstrap_replicates": 19, "statistic": ["cvm"]}
    return run(jc.power_replicate(KEY, FRANK, nulls, 20, **options), folder, count, confirm)


class Design(NamedTuple):
    family: jc.Family
    at: jc.Grid


def estimate(n, design, method, shifts, key):
    uv = jc.pseudo_obs(design.family.from_tau(0.5).sample(key, n))
    return {"cdf": jc.cdf(uv, design.at, 0.2, method=method)[5] + shifts["up"]}


def own_function(folder, count, n=20, family="clayton180", up=1.0, confirm=None):
    arguments = Design(jc.Family(family), AT), jc.smoother("mirror"), {"up": jnp.float32(up)}
    cases = {
        "own": Partial(functools.partial(estimate, n), *arguments),
        "plain": jax.random.normal,
        "wrapped": Partial(
            lambda inner, key: inner(key), jc.mise_replicate(FRANK, 20, grid_size=4)
        ),
    }
    return run(cases, folder, count, confirm)


def _specified(**keys):
    def study(folder, count, tau=0.5, confirm=None):
        shared = {"copulas": {"family": "frank", "tau": tau}, "sizes": 100, "grid": 11}
        settings = shared | keys | {"replicates": count}
        return jc.run_specification(settings, folder, chunk_size=3, confirm=confirm)

    return study


# Each study, and changes to it. Most are so slight that only its identity can tell them.
STUDIES = {
    "deviation": (deviation, [{"theta": 5.01}, {"h": 0.2002}, {"n": 101}]),
    "deviation_with_options": (deviation_with_options, [{"degrees": 270}]),
    "coverage": (coverage, [{"level": 0.799}, {"replicates": 40}]),
    "coverage_of_the_lil_band": (coverage_of_the_lil_band, [{"constant": 0.2502}]),
    "mise": (mise, [{"h": 0.2002}]),
    "mise_of_a_density": (mise_of_a_density, [{"alpha": 0.501}]),
    "power": (power, [{"seed": 1}]),
    "nested_power": (nested_power, [{"df": 4.01}]),
    "own_function": (own_function, [{"n": 21}, {"family": "clayton"}, {"up": 1.001}]),
    **{
        f"specified_{name}": (_specified(**keys), [{"tau": 0.501}])
        for name, keys in {
            "supremum": {"experiment": "supremum", "bandwidths": [0.1, 0.2]},
            "coverage": {"experiment": "coverage", "band": "normal"},
            "power": {"experiment": "power", "nulls": "clayton", "bootstrap_replicates": 99},
            "mise": {"experiment": "mise", "bandwidths": 0.2},
            "density_mise": {"experiment": "mise", "target": "pdf", "bandwidths": 0.5},
        }.items()
    },
}


def results(study):
    """Every replicate of a study, by case and by name."""
    return [{name: x.astype(float).tolist() for name, x in own.items()} for own in study.arrays]


def kernel_copulas():
    """A fit with each kind of bandwidth."""
    uv = jc.pseudo_obs(FRANK.sample(KEY, 100))
    bandwidths = {"adaptive": None, "matrix": 0.5, "neighbors": jc.NearestNeighbors(0.5)}
    return {name: jc.fit_kernel(uv, bandwidth, knots=12) for name, bandwidth in bandwidths.items()}
