"""One main call in a new process: `python first_calls.py JOB KIND` prints two times and a size.

They are those of the first call and of the quickest later one, and the peak memory in GB. The job
`square METHOD N REPLICATES` is a supremum. This is a script, and uses only public names, so that
it can time an earlier release too.
"""

import contextlib
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxcop as jc
from experiments.benchmark.measure import peak_gigabytes

ROWS = 330
_LATER_SECONDS = 1.0


def call_of(job: str, is_tied: bool) -> Callable[[], Any]:
    random, key = np.random.default_rng(ROWS), jax.random.key(0)
    if job == "fit_vine":
        x = random.normal(size=(2000, 2)) @ random.normal(size=(2, 20)) + random.normal(
            size=(2000, 20)
        )
    else:
        x = random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], ROWS)
    uv = jc.pseudo_obs(x.round(1) if is_tied else x)
    calls: dict[str, Callable[[], Any]] = {
        "fit_kernel": partial(jc.fit_kernel, uv),
        "bootstrap_band": partial(jc.bootstrap_band, key, uv),
        "gof_test": partial(jc.gof_test, key, uv, jc.Gumbel),
        "select_family": partial(jc.select_family, key, uv),
        "sup_deviation": partial(jc.sup_deviation, key, jc.Frank(5.0), 500, at="square"),
        "fit_vine": partial(jc.fit_vine, uv),
    }
    return calls[job]


def square(method: str, n: int, replicates: int) -> Callable[[], Any]:
    given = jax.random.key(0), jc.Frank(5.0), n, jc.bandwidth_range(n)
    options: Any = {"method": method, "replicates": replicates, "at": "square", "progress": False}
    return partial(jc.sup_deviation, *given, **options)


def main(job: str, kind: str, *sizes: str) -> None:
    call = square(kind, *map(int, sizes)) if job == "square" else call_of(job, kind == "tied")
    times = list[float]()
    # 9a8d5a3 compiles a first call only inside this block.
    with getattr(jc, "always_compile", contextlib.nullcontext)():
        while len(times) < 3 or sum(times[1:]) < _LATER_SECONDS:
            start = time.perf_counter()
            jax.block_until_ready(call())
            times.append(time.perf_counter() - start)
    print(times[0], min(times[1:]), peak_gigabytes())


if __name__ == "__main__":
    main(*sys.argv[1:])
