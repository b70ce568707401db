"""The supremum over the square beside the release's, and the test of fit beside R's."""

import tempfile
import time
from pathlib import Path

import jax

import jaxcop as jc
from experiments.benchmark.cases import Figures
from experiments.benchmark.first_answers import ROOT, run_python, unpack_release
from experiments.benchmark.inputs import Input
from experiments.benchmark.measure import once
from experiments.benchmark.rivals import r_times

# A method, n, and the least speed over the release's.
SQUARES = [
    *(("local_linear_shrunk", n, 2) for n in (100, 350)),
    *(("local_linear_shrunk", n, 3) for n in (1000, 5000, 25_000, 100_000)),
    ("local_linear_shrunk", 10**6, 1.5),
    *((method, n, 3) for method in ("transformation", "mirror") for n in (2500, 60_000)),
]
_CALLS = 50


def replicates_at(n: int) -> int:
    """The default, or a power of two that takes a second or two."""
    return min(max(2 ** (3 * 10**6 // n).bit_length(), 4), 1000)


def square(method: str, n: int) -> Figures:
    def run(source: Path) -> list[float]:
        job = Path(__file__).with_name("first_calls.py"), "square", method, n, replicates_at(n)
        return [*map(float, run_python(*job, source=source)[1].split())]

    figures = dict(zip(("first", "seconds", "gigabytes"), run(ROOT), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        return figures | ({} if release is None else {"beside": run(release)[1]})


def gof(family: str) -> Figures:
    """In CPU time, since R takes one core. Both fit by inverting Kendall's tau."""
    with tempfile.TemporaryDirectory() as folder:
        data = Input(150, Path(folder))
        code = f'gofCopula({family}Copula(), uv, N = 999, estim.method = "itau", verbose = FALSE)'
        peer = r_times(code, data, patience=60)

    def call() -> jc.GofResult:
        return jc.gof_test(data.key, data.uv, family, replicates=999)

    first, start = once(call), time.process_time()
    for _ in range(_CALLS):
        jax.block_until_ready(call())
    figures = {"first": first, "seconds": (time.process_time() - start) / _CALLS}
    return figures | ({} if peer is None else {"beside": peer[1]})
