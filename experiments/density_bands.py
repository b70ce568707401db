"""The coverage and width of `pdf_band` at level 0.95, and the finest detail that it can miss.

Its constants were chosen on other copulas and seeds. It has its defaults, except that it draws 199
replicates, to save time. A width is the median over the points, and then over the samples.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxcop as jc
from experiments.common import Row, run_tables
from experiments.density_shapes import held_out
from experiments.interval_coverage import from_tau, oversampled, samples, tied
from experiments.shapes import Shape, family, waves

SIZES, REPLICATES = (500, 1000, 4000), 199
AXIS, WIDE_AXIS = np.linspace(0.1, 0.9, 33), np.linspace(0.01, 0.99, 33)
TAUS = {"gaussian": 0.6, "student4": -0.6, "frank": 0.25, "clayton180": 0.45, "clayton90": -0.6}
TAUS |= {"gumbel": 0.4, "joe": 0.6, "bb1": 0.5, "plackett": 0.6, "fgm": 0.1}
LADDER = np.array([0.15, 0.3, 0.6, 1.2])


def figures(rng: Any, x: Any, truth: np.ndarray, weights: Any = None, **options: Any) -> Row:
    """For the raw samples `x`. Inside a wide tie group the band is infinite, and covers."""
    covered, widths, bandwidths = [], [], []
    for rows, w in zip(x, itertools.repeat(None) if weights is None else weights, strict=False):
        key, uv = jax.random.key(rng.integers(2**31)), jc.pseudo_obs(rows, weights=w)
        band = jc.pdf_band(key, uv, replicates=REPLICATES, weights=w, **options)
        lower, upper = np.asarray(band.lower), np.asarray(band.upper)
        covered.append(((lower <= truth) & (truth <= upper)).all())
        widths.append(np.median(upper - lower))
        bandwidths.append(np.min(band.h))
    means = float(np.mean(covered)), float(np.median(widths)), float(np.median(bandwidths))
    found = dict(zip(("coverage", "width", "h"), means, strict=True))
    return {"n": x.shape[1], "samples": len(x)} | found


def _group(name: str) -> str:
    if "folded" in name or "blocks" in name:
        return "kinks and jumps"
    return "waves" if "waves" in name else "mixtures" if "+" in name else "clusters"


def default_rows(rng: Any, count: int, step: int) -> Iterator[Row]:
    cases = [("families", f"{name} tau {tau}", from_tau(name, tau)) for name, tau in TAUS.items()]
    cases += [(_group(name), name, shape) for name, shape in held_out().items()]
    for (group, name, shape), n in itertools.product(cases[::step], SIZES[::step]):
        x = samples(shape.draw, rng, count, n)
        yield {"group": group, "case": name, **figures(rng, x, shape.density(AXIS, AXIS))}


def other_rows(rng: Any, count: int, step: int) -> Iterator[Row]:
    """Given bandwidths, points near the edges, ties and weights."""
    copulas = (
        jc.Independence(),
        jc.Gumbel(2.0),
        jc.Mixture([jc.Joe(3.0), jc.Frank(-6.0)], [0.6, 0.4]),
    )
    at, wide = jc.Grid(AXIS[::2], AXIS[::2]), jc.Grid(WIDE_AXIS, WIDE_AXIS)
    for copula, n in list(itertools.product(copulas, (100, 1000)))[::step]:
        shape, truth = family(copula), np.asarray(copula.pdf(at))
        x = samples(shape.draw, rng, count, n)
        smoothed = np.asarray(jc.expected(copula, at, LADDER, target="pdf"))
        heavy, weights = oversampled(samples(shape.draw, rng, count, 8 * n), rng)
        designs = {
            "four bandwidths": figures(rng, x, smoothed, at=at, bandwidths=LADDER),
            "to 0.01 from the edges": figures(rng, x, np.asarray(copula.pdf(wide)), at=wide),
            "weights": figures(rng, heavy, truth, weights, at=at),
            **{y: figures(rng, tied(y, x), truth, at=at) for y in ("rounded", "zeros30")},
        }
        name = type(copula).__name__
        yield from ({"design": design, "case": name, **row} for design, row in designs.items())


def detail_rows(rng: Any, count: int, step: int) -> Iterator[Row]:
    """c = 1 + height · sin(2πku) · sin(2πkv), on a grid that holds the crests."""
    designs = itertools.product((500, 4000), (0.9, 0.4), (2, 3, 4, 6, 8, 12))
    for n, height, k in list(designs)[::step]:
        shape: Shape = waves(height, k, k)
        axis = np.arange(1, 4 * k, 2) / (4 * k)
        axis = np.resize(axis[(axis >= 0.1) & (axis <= 0.9)], 20)  # one shape, compiled once
        x, at = samples(shape.draw, rng, count // 2, n), jc.Grid(axis, axis)
        yield {"height": height, "waves": k, **figures(rng, x, shape.density(axis, axis), at=at)}


TABLES = {"default": default_rows, "other": other_rows, "detail": detail_rows}


def main() -> None:
    run_tables(__doc__, "density_bands", TABLES, samples=(10, 200))


if __name__ == "__main__":
    main()
