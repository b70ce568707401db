"""How often the tests of structure reject at 5%, with 300 rows: their level, and their power.

Every sample gets its own bootstrap. The tests' constants were chosen on other copulas, other
patterns of ties and other seeds.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common, series

N = 300
# With 99 replicates, as with 999, a p-value can be exactly 0.05, so no level is lost.
BOOTSTRAP_REPLICATES = 99
TESTS: dict[str, Callable[..., Any]] = {
    "exchangeability": jc.exchangeability_test,
    "radial_symmetry": jc.radial_symmetry_test,
    "extreme_value": jc.extreme_value_test,
    "change_point": jc.change_point_test,
}


def _rounded(u: Array, step: float, shift: float = 0) -> Array:
    return jnp.floor(jnp.clip(ndtri(u), -2.5, 2.5) / step + shift)


def _five(u: Array, *cuts: float) -> Array:
    return jnp.searchsorted(jnp.array(cuts), u).astype(u.dtype)


TIES: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
    "none": lambda u, v: (u, v),
    "rounded": lambda u, v: (_rounded(u, 1 / 3), _rounded(v, 1 / 3)),  # to 16 values
    "unlike": lambda u, v: (_rounded(u, 0.5, 0.4), _rounded(v, 0.15)),  # to 11 and 34
    "zeros": lambda u, v: (u, jnp.maximum(v, 0.3)),
    "cap": lambda u, v: (jnp.minimum(u, 0.9), jnp.minimum(v, 0.8)),
    "five": lambda u, v: (_five(u, 0.1, 0.3, 0.6, 0.85), _five(v, 0.15, 0.4, 0.65, 0.9)),
}


def member(family: str, tau: float) -> jc.Copula:
    return jc.Family(family).from_tau(tau)


def _of_families(*pairs: tuple[str, float]) -> dict[str, jc.Copula]:
    return {f"{family} {tau}": member(family, tau) for family, tau in pairs}


def nulls() -> dict[str, dict[str, jc.Copula]]:
    """Weak, moderate and strong dependence. Few are of the family that corrects for ties."""
    tawn = {"tawn 0.39": jc.Tawn(0.6, 0.9, 2.5)}
    return {
        "exchangeability": _of_families(("joe", 0.2), ("student4", 0.45), ("clayton", 0.7)),
        "radial_symmetry": _of_families(("plackett", -0.2), ("gaussian", 0.45), ("student4", 0.7)),
        "extreme_value": _of_families(("gumbel", 0.15)) | tawn | _of_families(("galambos", 0.7)),
        "change_point": _of_families(("gaussian", -0.2), ("joe", 0.45), ("frank", 0.7)),
    }


def _changing(before: jc.Copula, after: jc.Copula, key: Array) -> Array:
    first, second = jax.random.split(key)
    return jnp.concatenate([before.sample(first, N // 2), after.sample(second, N // 2)])


def rows_of(copula: jc.Copula, kind: str = "independent") -> Callable[[Array], Array]:
    if kind == "independent":
        return Partial(lambda copula, key: copula.sample(key, N), copula)
    return Partial(lambda copula, key: series.draw(kind, copula, key, N), copula)


def alternatives() -> dict[str, dict[str, Callable[[Array], Array]]]:
    skewed = jc.Khoudraji(jc.Independence(), member("clayton", 0.75), 0.6, 0.95)
    copulas = {
        "exchangeability": {"tawn 0.39": jc.Tawn(0.6, 0.9, 2.5), "khoudraji clayton": skewed},
        "radial_symmetry": _of_families(("gumbel", 0.5), ("clayton", 0.25)),
        "extreme_value": _of_families(("gaussian", 0.5), ("frank", 0.25)),
    }
    changes: dict[str, Callable[[Array], Array]] = {
        f"gaussian 0.2 to {tau}": Partial(
            _changing, member("gaussian", 0.2), member("gaussian", tau)
        )
        for tau in (0.4, 0.6)
    }
    found = {test: {k: rows_of(x) for k, x in own.items()} for test, own in copulas.items()}
    return found | {"change_point": changes}


class Design(NamedTuple):
    table: str
    test: str
    truth: str
    draw: Callable[[Array], Array]
    samples: int
    ties: str = "none"
    rows: str = "independent"
    option: tuple[tuple[str, Any], ...] = ()


def designs() -> Iterator[Design]:
    true = nulls()
    for test, copulas in true.items():
        for name, copula in copulas.items():
            for ties in TIES:
                samples = 3000 if ties == "none" else 1000
                yield Design("level", test, name, rows_of(copula), samples, ties)
    for test, draws in alternatives().items():
        for name, draw in draws.items():
            for ties in ("none", "rounded", "zeros", "five"):
                yield Design("power", test, name, draw, 300, ties)
    for test, copulas in true.items():
        name, copula = list(copulas.items())[1]
        for rows in ("independent", "ar0.5", "garch"):
            draw = rows_of(copula, rows)
            yield Design("serial", test, name, draw, 1000, "none", rows, (("serial", True),))
        yield Design("serial", test, name, rows_of(copula, "ar0.5"), 500, "none", "ar0.5")
    for test, strength, option, patterns in (
        ("exchangeability", 2, ("bootstrap", "multiplier"), ["none"]),
        ("extreme_value", 2, ("bootstrap", "multiplier"), ["none"]),
        ("exchangeability", 1, ("bootstrap", "flip"), ["unlike", "zeros"]),
        ("radial_symmetry", 1, ("bootstrap", "flip"), ["unlike", "zeros"]),
        ("extreme_value", 1, ("method", "kendall"), ["none", "rounded", "zeros"]),
    ):
        name, copula = list(true[test].items())[strength]
        for ties in patterns:
            samples = 1000 if ties == "none" else 400
            yield Design("options", test, name, rows_of(copula), samples, ties, option=(option,))


@functools.partial(jax.jit, static_argnums=(0, 1))
def _pvalues(test: str, option: tuple, keys: Array, samples: Array) -> Array:
    def one(pair: tuple[Array, Array]) -> Array:
        uv = jc.pseudo_obs(pair[1])
        return TESTS[test](pair[0], uv, replicates=BOOTSTRAP_REPLICATES, **dict(option)).pvalue

    return lax.map(one, (keys, samples))


def rejections(key: Array, design: Design, batch: int = 100) -> int:
    """How many of the design's samples are rejected. Batches let all designs share programs."""
    sample_key, test_key = jax.random.split(key)
    rows = jc.simulate(sample_key, design.draw, design.samples, progress=False)
    samples = np.stack(TIES[design.ties](rows[..., 0], rows[..., 1]), axis=-1)
    keys = jax.random.split(test_key, design.samples)
    batches = (slice(first, first + batch) for first in range(0, design.samples, batch))
    pvalues = (_pvalues(design.test, design.option, keys[own], samples[own]) for own in batches)
    return sum(int(np.sum(np.asarray(own) < 0.055)) for own in pvalues)


def main() -> None:
    options, chosen = common.parser(__doc__).parse_args(), list(enumerate(designs()))
    if options.quick:
        chosen = [(index, design._replace(samples=200)) for index, design in chosen[:72:17]]
    rows: list[dict[str, Any]] = []
    for index, design in chosen:
        # Each design has its own key, so that their errors are independent.
        key = jax.random.fold_in(jax.random.key(options.seed), index)
        rate = rejections(key, design) / design.samples
        labels = {
            name: getattr(design, name) for name in ("table", "test", "truth", "ties", "rows")
        }
        rows.append(
            labels
            | {"option": " ".join(f"{name}={value}" for name, value in design.option)}
            | {"samples": design.samples, "percent_rejected": 100 * rate}
            | {"standard_error": round(100 * math.sqrt(rate * (1 - rate) / design.samples), 2)}
        )
        print(*rows[-1].values(), flush=True)
    common.report(options, "structure_tests", rows)


if __name__ == "__main__":
    main()
