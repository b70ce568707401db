"""The supremum's targets and options, each beside the plain supremum or a NumPy loop."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxcop as jc
from experiments import direct_sums
from experiments.benchmark.cases import Figures
from experiments.benchmark.measure import best, once, peak_gigabytes
from experiments.supremum_accuracy import edge_distance

COPULA = jc.Frank(5.0)
REPLICATES = {200: 1000, 5000: 256, 100_000: 32}
INNER = (0.1, 0.9)
# The others should cost little more than the first.
LIGHT: dict[str, dict[str, Any]] = {
    "plain": {},
    "region": {"region": INNER},
    "scale=sd": {"region": INNER, "scale": "sd"},
    "scale=f": {"region": INNER, "scale": edge_distance},
    "locate": {"locate": True},
}


def _call(n: int, replicates: int, **options: Any) -> Callable[[], Any]:
    given = jax.random.key(0), COPULA, n
    return functools.partial(
        jc.sup_deviation, *given, replicates=replicates, progress=False, **options
    )


def light(n: int) -> dict[str, Figures]:
    """They take turns, so a slow spell hits all alike."""
    calls = {name: _call(n, REPLICATES[n], **x) for name, x in LIGHT.items()}
    first, *later = ({name: once(call) for name, call in calls.items()} for _ in range(3))
    return {x: {"first": first[x], "seconds": min(times[x] for times in later)} for x in calls}


def density(n: int) -> Figures:
    """The loop takes a 101 x 101 grid, with six matrix products, and is spared its centre."""
    replicates = 2 * REPLICATES[n]
    call, bandwidths = _call(n, replicates, target="pdf"), jc.bandwidth_range(n, target="pdf")
    figures = {"first": once(call), "seconds": best(call, 1), "gigabytes": peak_gigabytes()}
    uv, axis = (
        np.asarray(jc.pseudo_obs(COPULA.sample(jax.random.key(0), n))),
        np.linspace(*INNER, 101),
    )

    def loop() -> list[float]:
        return [
            direct_sums.local_likelihood(uv, axis, h, 2).max() for h in bandwidths[2::4].tolist()
        ]

    return figures | {"beside": 4 * replicates * best(loop, 2)}


def growing() -> dict[str, Figures]:
    key = jax.random.key(0)
    calls: dict[str, Callable[[], Any]] = {
        "limit_supremum x1000": lambda: jc.limit_supremum(key, COPULA, progress=False),
        **{
            f"sup_path at 10 sizes from 1e{power} x100": functools.partial(
                jc.sup_path, key, COPULA, np.geomspace(1, 100, 10) * 10**power, progress=False
            )
            for power in (2, 5, 13)
        },
    }
    return {name: {"first": once(call), "seconds": once(call)} for name, call in calls.items()}
