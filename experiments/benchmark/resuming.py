"""What it costs to resume a study that is already finished."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

import jaxcop as jc
from experiments.benchmark.measure import best, once


def _sweeps(n: int, replicates: int) -> Callable[..., jc.Study]:
    replicate = jc.deviation_replicate(jc.Frank(5.0), n, at=jc.grid(101))
    return functools.partial(jc.run_study, jax.random.key(0), replicate, replicates)


def _power(n: int, **options: Any) -> Callable[..., Any]:
    return functools.partial(
        jc.power_study, jax.random.key(0), jc.Frank(5.0), jc.Clayton, n, **options
    )


def _specified(**keys: Any) -> Callable[..., jc.Study]:
    shared = {"copulas": {"family": "frank", "tau": 0.5}, "sizes": 500}
    return functools.partial(jc.run_specification, shared | keys)


STUDIES: dict[str, Callable[[], Callable[..., Any]]] = {
    "sweep n=500 x1000": lambda: _sweeps(500, 1000),
    "sweep n=1e6 x2": lambda: _sweeps(10**6, 2),
    "tabulated power n=500": lambda: _power(500),
    "nested power n=100 x200": lambda: _power(100, bootstrap="nested", replicates=200),
    "specified supremum n=500": lambda: _specified(experiment="supremum"),
    "specified power n=500": lambda: _specified(experiment="power", nulls="clayton"),
}


def resume(name: str) -> dict[str, float]:
    """The `seconds` to resume one of `STUDIES`, `beside` those to run it once it is compiled."""
    run = functools.partial(STUDIES[name](), progress=False)
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (functools.partial(run, folder=Path(folder, x)) for x in ("cold", "warm"))
        first, beside, seconds = once(cold), once(warm), best(warm, 3)
    return {"first": first, "seconds": seconds, "beside": beside}
