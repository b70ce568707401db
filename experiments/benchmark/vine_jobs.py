"""`fit_vine` beside pyvinecopulib's quadratic kernel vine, with a thread for each core."""

import os
import time

import jax
import numpy as np

import jaxcop as jc
from experiments.benchmark.cases import Figures
from experiments.benchmark.measure import best, peak_gigabytes, timed
from experiments.vine_designs import DESIGNS
from experiments.vinecopulib import quadratic_vine


def _sample(design: str, d: int, n: int) -> jax.Array:
    return jc.pseudo_obs(DESIGNS[design](np.random.default_rng(0), d, n))


def fit(design: str, d: int, n: int) -> Figures:
    uv = _sample(design, d, n)
    first, seconds = timed(lambda: jc.fit_vine(uv), 4)
    figures = {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}
    threads = os.cpu_count() or 1
    return figures | {"beside": best(lambda: quadratic_vine(np.asarray(uv), threads=threads), 2)}


def as_one_program(d: int, n: int) -> Figures:
    """Under jit, as on an accelerator: the time to compile, and to run."""
    uv, start = _sample("factors", d, n), time.perf_counter()
    compiled = jax.jit(jc.fit_vine).lower(uv).compile()
    return {"first": time.perf_counter() - start, "seconds": best(lambda: compiled(uv), 2)}


def use(method: str, d: int, n: int, points: int) -> Figures:
    """`pdf` or `sample` of each library's own fit."""
    uv, key, threads = _sample("factors", d, n), jax.random.key(0), os.cpu_count() or 1
    ours, peer = jc.fit_vine(uv), quadratic_vine(np.asarray(uv), threads=threads)
    at = np.asarray(ours.sample(key, points)) if method == "pdf" else points
    arguments = (at,) if method == "pdf" else (key, at)
    first, seconds = timed(lambda: getattr(ours, method)(*arguments), 4)
    beside = best(lambda: getattr(peer, method)(at, num_threads=threads), 2)
    return {"first": first, "seconds": seconds, "beside": beside}
