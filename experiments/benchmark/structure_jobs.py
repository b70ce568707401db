"""The tests of structure with 1000 replicates, beside rcopula or beside NumPy."""

import numpy as np
from jax import random

import jaxcop as jc
from experiments.benchmark.cases import Figures, sample
from experiments.benchmark.measure import best, once, peak_gigabytes, timed

REPLICATES = 1000
JOBS = {
    "exchangeability": (jc.exchangeability_test, "rcopula"),
    "radial_symmetry": (jc.radial_symmetry_test, "rcopula"),
    "extreme_value": (jc.extreme_value_test, "rcopula"),
    "change_point": (jc.change_point_test, "NumPy"),
}
_IN_RCOPULA = {
    "exchangeability": "exch_test",
    "radial_symmetry": "rad_sym_test",
    "extreme_value": "ev_test",
}


def numpy_change_point(uv: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The path and the replicates for (replicates, n) noise, in float32.

    Each cut is counted at all points at once. The replicates take the same shortcut as jaxcop's:
    two products with the Gram matrix of the influences.
    """
    n, ranks = len(uv), (uv.argsort(axis=0).argsort(axis=0) + 1).astype(np.int16)

    def copula(part: np.ndarray) -> np.ndarray:
        own = (part.argsort(axis=0).argsort(axis=0) + 1).astype(np.int16)
        limits = ((len(part) + 1) * ranks.astype(int) // (n + 1)).astype(np.int16).T.copy()
        below = (own[:, :1] <= limits[0]) & (own[:, 1:] <= limits[1])
        return below.sum(axis=0, dtype=np.int16) / len(part)

    s, h = np.arange(1, n, dtype=np.float32) / n, n**-0.5
    gaps = np.array([copula(ranks[:k]) - copula(ranks[k:]) for k in range(1, n)])
    path = n * (s * (1 - s)) ** 2 * np.sum(gaps**2, axis=1)

    u = ranks.T / (n + 1)
    below = u[:, :, None] <= u[:, None, :]
    terms = (below[0] & below[1]).astype(np.float32)
    for j, x in enumerate(u):
        window = (x[:, None] > x - h) & (x[:, None] <= x + h) & below[1 - j]
        terms -= below[j] * (window.mean(axis=0) / (np.minimum(x + h, 1) - np.maximum(x - h, 0)))
    terms -= terms.mean(axis=0)
    gram = terms @ terms.T / n
    across, own = (
        np.cumsum(noise * (noise @ x.T), axis=1) for x in (gram, np.tril(gram) + np.tril(gram, -1))
    )
    return path, np.max(own[:, :-1] - 2 * s * across[:, :-1] + s**2 * across[:, -1:], axis=1)


def _peer_seconds(name: str, uv: np.ndarray) -> float:
    if name in _IN_RCOPULA:
        import rcopula

        return once(lambda: getattr(rcopula, _IN_RCOPULA[name])(uv, n_rep=REPLICATES))
    rng, shape = np.random.default_rng(0), (REPLICATES, len(uv))
    return best(lambda: numpy_change_point(uv, rng.standard_normal(shape, np.float32)), 5)


def measure(name: str, n: int, with_peer: bool) -> Figures:
    uv, key, test = sample(n, "gumbel"), random.key(0), JOBS[name][0]
    repeats = 20 if n <= 500 else 4 if n <= 5000 else 1
    first, seconds = timed(lambda: test(key, uv, replicates=REPLICATES, progress=False), repeats)
    figures = {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}
    return figures | ({"beside": _peer_seconds(name, np.asarray(uv, float))} if with_peer else {})
