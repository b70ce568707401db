"""The coverage and width of `rank_interval` and `pdf_interval`, at level 0.95.

Both have their defaults, except that `rank_interval` draws 199 halves, to save time.
A width is an interval's length over 3.92 standard deviations of its estimate, which is the length
that knowing the bias and the variance would give. The last table scans the constant
of the rule "undersmoothed", on other copulas and seeds than the rest.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri
from scipy.stats import rankdata

import jaxcop as jc
from experiments import series
from experiments.common import Row, run_tables
from experiments.density_shapes import held_out
from experiments.shapes import Shape, family, folded, mixture
from experiments.tied_design import MARGINS

SCORES: dict[str, Callable[[Array, Array], Array]] = {
    "product": jnp.multiply,
    "normal": lambda u, v: jax.scipy.special.ndtri(u) * jax.scipy.special.ndtri(v),
    "footrule": lambda u, v: jnp.abs(u - v),
    "quadrant": lambda u, v: (jnp.maximum(u, v) <= 0.5).astype(u.dtype),
}
POPULATION, HALVES = 2_000_000, 199
SIZES = (100, 500, 3000)
AXIS = np.linspace(0.1, 0.9, 9)
AT = jc.Grid(AXIS, AXIS)
SHIPPED_CUT, CUTS = 8, (1, 2, 4, 8, 16)
Draw = Callable[[np.random.Generator, int], np.ndarray]


def from_tau(name: str, tau: float) -> Shape:
    return family(jc.Family(name).from_tau(tau))


def samples(draw: Draw, rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    """Independent rows, drawn in lots of one size so that each sampler compiles once."""
    lots = [draw(rng, 100_000) for _ in range(-(-count * n // 100_000))]
    return np.concatenate(lots)[: count * n].reshape(count, n, 2)


def tied(kind: str, x: np.ndarray) -> np.ndarray:
    return np.asarray(MARGINS[kind](jnp.asarray(x.reshape(-1, 2)))).reshape(x.shape)


def population(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Many rows on the copula's scale, with ties broken at random."""
    shuffles = (rng.permutation(len(x)) for _ in range(2))
    ranks = np.empty_like(x, float)
    for column, rows in enumerate(shuffles):
        ranks[rows, column] = rankdata(x[rows, column], "ordinal")
    return (ranks - 0.5) / len(x)


def integrals(x: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    uv = jnp.asarray(population(x, rng).T)
    return {name: float(np.mean(np.asarray(score(*uv), float))) for name, score in SCORES.items()}


def in_batches(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function`, which takes 20 samples at a time, of them all."""
    starts = range(0, len(jax.tree.leaves(arrays)[0]), 20)
    parts = [function(*jax.tree.map(lambda x, i=i: x[i : i + 20], arrays)) for i in starts]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def ideal_length(estimates: np.ndarray) -> np.ndarray:
    return 2 * ndtri(0.975) * estimates.std(axis=0, ddof=1)


@functools.partial(jax.jit, static_argnums=4)
def rank_intervals(keys: Array, x: Array, weights: Any, index: int, serial: bool) -> Any:
    def score(u: Array, v: Array) -> Array:
        """One program then serves them all."""
        return jax.lax.switch(index, list(SCORES.values()), u, v)

    def one(key: Array, rows: Array, w: Any) -> tuple[Any, ...]:
        uv = jc.pseudo_obs(rows, weights=w)
        result = jc.rank_interval(key, uv, score, replicates=HALVES, weights=w, serial=serial)
        return result.center, result.lower, result.upper

    return jax.vmap(one)(keys, x, weights)


def rank_rows(
    labels: Row,
    truths: dict[str, float],
    rng: Any,
    x: Any,
    weights: Any = None,
    serial: Any = False,
) -> Iterator[Row]:
    keys = rng.integers(2**32, size=(len(x), 2), dtype=np.uint32)
    for index, (score, truth) in enumerate(truths.items()):
        run = functools.partial(rank_intervals, index=index, serial=serial)
        center, lower, upper = in_batches(run, keys, x, weights)
        yield {**labels, "n": x.shape[1], "score": score, "samples": len(x)} | {
            "coverage": float(np.mean((lower <= truth) & (truth <= upper))),
            "width": float(np.mean(upper - lower) / ideal_length(center)),
        }


def oversampled(x: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """An eighth of the rows, four times as likely where u + v > 1, and weights that undo it."""
    chance = np.where(x.sum(axis=-1) > 1, 1, 0.25)
    kept = np.argsort(rng.random(chance.shape) > chance, axis=1, kind="stable")
    kept = kept[:, : x.shape[1] // 8]
    return np.take_along_axis(x, kept[..., None], 1), 1 / np.take_along_axis(chance, kept, 1)


def rank_independent(rng: Any, count: int, step: int) -> Iterator[Row]:
    noise = family(jc.Independence())
    shapes = {f"gaussian {rho}": family(jc.Gaussian(rho)) for rho in (0.0, 0.5, 0.9, 0.99, -0.99)}
    shapes |= {
        "gumbel tau 0.9": from_tau("gumbel", 0.9),
        "clayton tau 0.5": from_tau("clayton", 0.5),
        "frank tau -0.7": from_tau("frank", -0.7),
        "student2 tau 0.3": from_tau("student2", 0.3),
        "a V": folded(family(jc.Gaussian(0.95)), 2, 1),
        "a cross": mixture((0.5, family(jc.Frank(15.0))), (0.5, family(jc.Frank(-15.0)))),
    }
    outliers = {"gaussian 0.99 + 5% noise": mixture((0.95, shapes["gaussian 0.99"]), (0.05, noise))}
    for name, shape in list((shapes | outliers).items())[::step]:
        truths = integrals(samples(shape.draw, rng, 1, POPULATION // step)[0], rng)
        labels = {"design": "outliers" if name in outliers else "untied", "case": name}
        for n in (30, 200)[::step]:
            yield from rank_rows(labels, truths, rng, samples(shape.draw, rng, count, n))


def rank_tied_or_weighted(rng: Any, count: int, step: int) -> Iterator[Row]:
    shapes = {"gaussian 0.99": family(jc.Gaussian(0.99)), "clayton 1": family(jc.Clayton(1.0))}
    for (name, shape), kind in list(itertools.product(shapes.items(), MARGINS))[::step]:
        many = samples(shape.draw, rng, 1, POPULATION // step)[0]
        truths = integrals(tied(kind, many), rng)
        for n in (30, 200)[::step]:
            if kind == "untied":
                x, weights = oversampled(samples(shape.draw, rng, count, 8 * n), rng)
                yield from rank_rows({"design": "weights", "case": name}, truths, rng, x, weights)
            else:
                x = tied(kind, samples(shape.draw, rng, count, n))
                labels = {"design": "ties", "case": f"{name}, {kind}"}
                yield from rank_rows(labels, truths, rng, x)


def rank_serial(rng: Any, count: int, step: int) -> Iterator[Row]:
    copula = jc.Gaussian(0.5)
    draws = {name: functools.partial(series.draw, name, copula) for name in series.SERIES}
    cases: dict[str, Any] = {name: (copula, draw) for name, draw in draws.items()}
    shared = functools.partial(series.shared_volatility, 0.5)
    cases["shared volatility"] = jc.Student(0.5, 4.0), shared
    for name, (truth, draw) in list(cases.items())[::step]:
        truths = integrals(samples(family(truth).draw, rng, 1, POPULATION // step)[0], rng)
        keys = jax.random.split(jax.random.key(rng.integers(2**31)), count)
        x = np.asarray(jax.jit(jax.vmap(functools.partial(draw, n=500)))(keys))
        yield from rank_rows({"design": "serial", "case": name}, truths, rng, x, serial=True)


@jax.jit
@jax.vmap
def density_intervals(x: Array, weights: Any) -> jc.DensityInterval:
    return jc.pdf_interval(jc.pseudo_obs(x, weights=weights), AT, weights=weights)


@jax.jit
def with_cut(cut: float, x: Array) -> jc.DensityInterval:
    def one(rows: Array) -> jc.DensityInterval:
        uv = jc.pseudo_obs(rows)
        shipped = jc.pdf_bandwidth(uv, rule="undersmoothed")
        return jc.pdf_interval(uv, AT, shipped * (SHIPPED_CUT / cut) ** 0.4)

    return jax.vmap(one)(x)


def density_figures(result: jc.DensityInterval, truth: np.ndarray) -> dict[str, Any]:
    """Over the 81 points. Infinite intervals count as covering, and are left out of the widths."""
    covers = np.asarray((result.lower <= truth) & (truth <= result.upper))
    length, reliable = np.asarray(result.upper - result.lower), np.asarray(result.reliable)
    finite = np.isfinite(medians := np.median(length, axis=0))
    typical = medians[finite].mean()
    return {
        "samples": len(covers),
        "worst_point": float(covers.mean(axis=0).min()),
        "mean": float(covers.mean()),
        "length": float(typical),
        "width": float(typical / ideal_length(np.asarray(result.estimate))[finite].mean()),
        "reliable": float(reliable.mean()),
        "mean_if_reliable": float(covers[reliable].mean()) if reliable.any() else "",
        "worst_unflagged_misses": float((reliable & ~covers).mean(axis=0).max()),
    }


def density_rows(rng: Any, count: int, step: int) -> Iterator[Row]:
    taus = {"gaussian": 0.5, "student4": 0.5, "frank": -0.5, "gumbel": 0.5, "plackett": 0.5}
    usual = {f"{name} tau {tau}": from_tau(name, tau) for name, tau in taus.items()}
    usual |= {"joe tau 0.25": from_tau("joe", 0.25), "independence": family(jc.Independence())}
    usual |= {"clayton 2": family(jc.Clayton(2.0))}
    far = ["clayton 3 + clayton 3 turned", "joe 3 + gaussian -0.5", "waves 3 x 1", "four clusters"]
    cases = [("families", *pair) for pair in usual.items()]
    cases += [("strong", "clayton 8", family(jc.Clayton(8.0)))]
    cases += [("strong", "gumbel 5", family(jc.Gumbel(5.0)))]
    cases += [("far", name, held_out()[name]) for name in far]
    for design, name in itertools.product(
        ("weights", "rounded", "zeros30", "capped"), ("clayton 2", "gumbel tau 0.5")
    ):
        cases.append((design, name, usual[name]))
    for (design, name, shape), n in itertools.product(cases[::step], SIZES[::step]):
        if design == "weights":
            x, weights = oversampled(samples(shape.draw, rng, count, 8 * n), rng)
        else:
            kind = design if design in MARGINS else "untied"
            x, weights = tied(kind, samples(shape.draw, rng, count, n)), None
        result = in_batches(density_intervals, x, weights)
        figures = density_figures(result, shape.density(AXIS, AXIS))
        yield {"design": design, "case": name, "n": n} | figures


def cut_rows(rng: Any, count: int, step: int) -> Iterator[Row]:
    shapes = [from_tau(*pair) for pair in (("joe", 0.5), ("clayton", 0.7), ("student3", 0.45))]
    cases = [
        (samples(shape.draw, rng, count, n), shape.density(AXIS, AXIS))
        for shape, n in itertools.product(shapes, SIZES[::step])
    ]
    for cut in CUTS:
        run = functools.partial(with_cut, float(cut))
        figures = [density_figures(in_batches(run, x), truth) for x, truth in cases]
        yield {
            "cut": cut,
            "samples": count,
            "worst_point": min(each["worst_point"] for each in figures),
            "length": float(np.mean([each["length"] for each in figures])),
        }


TABLES = {
    "rank_untied": rank_independent,
    "rank_ties": rank_tied_or_weighted,
    "rank_serial": rank_serial,
    "density": density_rows,
    "density_cut": cut_rows,
}


def main() -> None:
    run_tables(__doc__, "interval_coverage", TABLES, samples=(20, 400))


if __name__ == "__main__":
    main()
