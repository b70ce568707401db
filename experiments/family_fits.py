"""The greatest log-likelihood of the families with several parameters, less pyvinecopulib's.

Each family is fitted to samples from its own kind and from others, down to 12 rows. Our fits are
in float32, and both are scored by our density in float64. The fits' starts were chosen on other
copulas and seeds.
"""

import sys

import jax
import numpy as np

import jaxcop as jc
from experiments.common import parser, report

FAMILIES = ("bb1", "bb6", "bb7", "bb8", "tawn")
SIZES = (12, 30, 150, 1000)
TRUTHS = (
    *(jc.BB1(0.2, 1.1), jc.BB1(5.0, 4.0), jc.BB6(1.3, 1.2), jc.BB6(4.0, 5.0), jc.BB7(1.2, 3.0)),
    *(jc.BB7(5.0, 15.0), jc.BB8(2.0, 0.95), jc.BB8(7.0, 0.4), jc.Tawn(0.6, 1.0, 2.0)),
    *(jc.Tawn(0.2, 0.7, 12.0), jc.Gaussian(0.6), jc.Gaussian(-0.4), jc.Student(0.5, 3.0)),
    *(jc.Independence(), jc.Rotated(jc.Joe(4.0), 180), jc.Frank(25.0), jc.Galambos(0.5)),
    jc.Mixture([jc.Gumbel(5.0), jc.Gaussian(-0.5)], [0.8, 0.2]),
)


def log_likelihood(name: str, parameters: np.ndarray, uv: np.ndarray) -> float:
    with jax.enable_x64(True):
        copula = jc.Family(name).member(*np.asarray(parameters, float))
        return float(np.sum(np.asarray(copula.logpdf(np.asarray(uv, float)))))


def main() -> None:
    options = parser(__doc__).parse_args()
    try:
        import pyvinecopulib as pv
    except ImportError:
        sys.exit("This comparison needs pyvinecopulib. Install jaxcop[bench] for it.")
    truths, repeats = (TRUTHS[::6], 1) if options.quick else (TRUTHS, 4)
    keys = jax.random.split(jax.random.key(options.seed), len(truths))
    draws = [
        np.asarray(x.sample(key, repeats * sum(SIZES))) for x, key in zip(truths, keys, strict=True)
    ]
    parts = np.split(np.reshape(draws, (-1, sum(SIZES), 2)), np.cumsum(SIZES)[:-1], axis=1)
    rows = []
    for name in FAMILIES[:1] if options.quick else FAMILIES:
        for samples in parts:
            gains = []
            for uv in (np.asarray(jc.pseudo_obs(x, ties="ordinal")) for x in samples):
                ours = jc.fit_parametric(uv, name, by="likelihood")
                theirs = pv.Bicop(family=getattr(pv.BicopFamily, name))
                theirs.fit(np.asfortranarray(uv, float))
                found = np.array(jax.tree.leaves(ours)), theirs.parameters.ravel()
                first, second = (log_likelihood(name, x, uv) for x in found)
                gains.append(first - second)
            row = {"family": name, "n": samples.shape[1], "samples": len(samples)}
            row |= {"least_gain": min(gains), "mean_gain": float(np.mean(gains))}
            rows.append(row | {"under_by_0.1": sum(gain < -0.1 for gain in gains)})
    report(options, "family_fits", rows)


if __name__ == "__main__":
    main()
