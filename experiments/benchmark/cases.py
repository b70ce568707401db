"""The measurements. Each runs in a fresh process, so first calls and peak memory are its own."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc
from experiments.benchmark.measure import best, dense_limit, once, peak_gigabytes, timed
from experiments.tied_design import MARGINS
from experiments.vinecopulib import default_fit, quadratic_fit

Figures = dict[str, Any]


def device() -> Figures:
    devices = jax.devices()
    return {"device": f"{len(devices)} x {devices[0].device_kind}", "jax": jax.__version__}


def sample(n: int, family: str = "frank") -> jax.Array:
    return jc.pseudo_obs(jc.Family(family).from_tau(0.5).sample(jax.random.key(1), n))


def band(n: int, replicates: int) -> Figures:
    uv, key = sample(n), jax.random.key(0)
    first, seconds = timed(lambda: jc.bootstrap_band(key, uv, replicates=replicates), 10)
    return {"first": first, "seconds": seconds, "beside": dense_limit(n, replicates)}


def gof(family: str) -> Figures:
    uv, key = sample(150, "student4" if family == "student" else family), jax.random.key(0)
    first, seconds = timed(lambda: jc.gof_test(key, uv, jc.Family(family), replicates=999), 20)
    return {"first": first, "seconds": seconds}


def multiplier(n: int) -> Figures:
    uv, key = sample(n), jax.random.key(0)
    call = functools.partial(jc.gof_test, key, uv, jc.Frank, bootstrap="multiplier", progress=False)
    first, seconds = timed(call, 1)
    return {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}


def fit(family: str, n: int) -> Figures:
    uv = sample(n, "gumbel")
    first, seconds = timed(lambda: jc.fit_summary(uv, family, by="likelihood"), 9)
    return {"first": first, "seconds": seconds}


def gradient_of_df(n: int) -> Figures:
    """In the data, and outside jit."""
    uv = sample(n, "student4")

    def df(uv: jax.Array) -> jax.Array:
        copula: Any = jc.fit_parametric(uv, jc.Student, by="likelihood")
        return copula.df

    return {"first": once(lambda: jax.grad(df)(uv))}


def density(n: int, bandwidth: str) -> Figures:
    uv, repeats = sample(n, "gumbel"), 200 if n <= 1000 else 5
    given = jc.pdf_bandwidth(uv, rule="reference")
    calls = {
        "given": lambda: jc.fit_kernel(uv, given),
        "cv": lambda: jc.fit_kernel(uv),
        "neighbors": lambda: jc.fit_kernel(uv, jc.pdf_bandwidth(uv, rule="nearest_neighbors")),
    }
    first, seconds = timed(calls[bandwidth], repeats)
    figures = {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}
    fit, data = quadratic_fit(), np.asfortranarray(uv, float)
    peer = best(lambda: fit(data), repeats)
    return figures | {"beside": peer}


def best_model(family: str, n: int) -> Figures:
    """Independence is the slowest case, as no rotation can be left out."""
    member = jc.Family(family).from_tau(0.0 if family == "independence" else 0.5)
    uv, fit = jc.pseudo_obs(member.sample(jax.random.key(1), n)), default_fit()
    first, seconds = timed(lambda: jc.fit_copula(uv), 30 if n <= 1000 else 2)
    figures = {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}
    data = np.asfortranarray(uv, float)
    return figures | {"beside": best(lambda: fit(data), 5 if n <= 1000 else 1)}


def density_band(n: int) -> Figures:
    uv, key = sample(n, "gumbel"), jax.random.key(0)
    first, seconds = timed(lambda: jc.pdf_band(key, uv), 20 if n <= 1000 else 2)
    return {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}


def tied_call(job: str, uv: jax.Array) -> Callable[[], Any]:
    key, given = jax.random.key(0), jnp.array([[0.5, 0.3], [0.3, 0.5]])
    return {
        "cdf": lambda: jc.cdf(uv, jc.grid(101)),
        "band": lambda: jc.bootstrap_band(key, uv),
        "gof gumbel": lambda: jc.gof_test(key, uv, "gumbel"),
        "gof gaussian": lambda: jc.gof_test(key, uv, "gaussian"),
        "gof multiplier": lambda: jc.gof_test(key, uv, "frank", bootstrap="multiplier"),
        "select_family": lambda: jc.select_family(key, uv),
        "fit by tau": lambda: jc.fit_summary(uv, "gaussian"),
        "fit by likelihood": lambda: jc.fit_summary(uv, "gaussian", by="likelihood"),
        "fit_kernel given": lambda: jc.fit_kernel(uv, given),
        "fit_copula": lambda: jc.fit_copula(uv),
        "fit_kernel cv": lambda: jc.fit_kernel(uv),
    }[job]


def ties(job: str, n: int) -> Figures:
    """The job on each kind of tied margin and on untied data, in turns. The slowest kind counts."""
    draws = jc.Gumbel(2.0).sample(jax.random.key(1), n)
    calls = {name: tied_call(job, jc.pseudo_obs(cut(draws))) for name, cut in MARGINS.items()}
    first = max(once(call) for name, call in calls.items() if name != "untied")
    once(calls["untied"])
    repeats = int(np.clip(0.3 / once(calls["untied"]), 3, 30))
    rounds = [{name: once(call) for name, call in calls.items()} for _ in range(repeats)]
    times = {name: min(times[name] for times in rounds) for name in calls}
    untied, slowest = times.pop("untied"), max(times, key=times.__getitem__)
    return {"first": first, "seconds": times[slowest], "beside": untied, "margin": slowest}
