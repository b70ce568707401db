"""How often each test rejects a true null at 5%, in short records and under extreme dependence.

The tests are at their defaults, but for 99 replicates and, where it is named, the multiplier
bootstrap. Their allowances were chosen at other sizes and on other seeds.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax import Array, lax

import jaxcop as jc
from experiments import common

SIZES, REPLICATES = (20, 30, 50, 100), 99
# The tau of a normal pair with the correlation 0.98.
STRONG = 2 / math.pi * math.asin(0.98)


def _members(**taus: tuple[float, ...]) -> list[tuple[str, float]]:
    return [(family, tau) for family, own in taus.items() for tau in own]


_NORMAL = _members(gaussian=(0, 0.4, STRONG, -STRONG))
_GUMBEL = _members(gumbel=(0, 3 / 13, 0.5, STRONG))
_SYMMETRIC = _NORMAL + _members(student4=(0.6,), plackett=(-0.3,))
_EXCHANGEABLE = _SYMMETRIC + _members(joe=(0.5,))
_GOF: Any = functools.partial(jc.gof_test, family="gaussian")
TESTS: dict[str, tuple[Callable[..., Any], list[tuple[str, float]]]] = {
    "exchangeability": (jc.exchangeability_test, _EXCHANGEABLE),
    "radial_symmetry": (jc.radial_symmetry_test, _SYMMETRIC),
    "extreme_value": (jc.extreme_value_test, _GUMBEL + _members(galambos=(0.35,))),
    "change_point": (jc.change_point_test, _EXCHANGEABLE),
    "independence": (jc.independence_test, _members(gaussian=(0,))),
    "gof gaussian": (_GOF, _NORMAL),
    "gof gumbel": (functools.partial(_GOF, family="gumbel"), _GUMBEL),
    "gof gaussian, multiplier": (functools.partial(_GOF, bootstrap="multiplier"), _NORMAL),
}


@functools.partial(jax.jit, static_argnums=0)
def _pvalues(test: str, keys: Array, samples: Array) -> Array:
    def one(pair: tuple[Array, Array]) -> Array:
        return TESTS[test][0](pair[0], jc.pseudo_obs(pair[1]), replicates=REPLICATES).pvalue

    return lax.map(one, (keys, samples))


def level(key: Array, test: str, copula: jc.Copula, n: int, samples: int) -> float:
    sample_key, key = jax.random.split(key)
    rows = np.reshape(copula.sample(sample_key, samples * n), (samples, n, 2))
    return float(np.mean(_pvalues(test, jax.random.split(key, samples), rows) < 0.055))


def table(seed: int, sizes: tuple[int, ...], samples: int) -> Iterator[common.Row]:
    keys = (jax.random.fold_in(jax.random.key(seed), index) for index in itertools.count())
    for (test, (_, nulls)), n in itertools.product(TESTS.items(), sizes):
        count = samples // 4 if "multiplier" in test else samples
        for family, tau in nulls:
            rate = level(next(keys), test, jc.Family(family).from_tau(tau), n, count)
            labels = {"test": test, "n": n, "truth": family, "tau": round(tau, 3), "samples": count}
            yield labels | {"percent_rejected": round(100 * rate, 2)}


def main() -> None:
    options = common.parser(__doc__).parse_args()
    design: Any = (SIZES[:1], 100) if options.quick else (SIZES, 2000)
    common.report(options, "short_records", list(table(options.seed, *design)))


if __name__ == "__main__":
    main()
