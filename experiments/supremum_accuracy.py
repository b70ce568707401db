"""Each kind of supremum over the maximum of direct sums on a fine grid, and at its own point.

The search was tuned on Frank, Clayton and Gumbel copulas at n = 200 and 2000: `--tuning` has those.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit, logit

import jaxcop as jc
from experiments import common, direct_sums

TUNING = [(jc.Frank(5.0), 200), (jc.Clayton(2.0), 2000), (jc.Gumbel(2.5), 200)]
HELD_OUT = [
    (jc.Rotated(jc.Joe(2.2), 90), 75),
    (jc.BB1(0.7, 1.6), 700),
    (jc.Mixture([jc.Gaussian(0.8), jc.Plackett(0.2)], [0.6, 0.4]), 12_000),
]
DEGREES = {"probit": 0, "log_linear": 1, "log_quadratic": 2}


def papers_factor(u: Array, v: Array) -> Array:
    """Equation 4 of Bâ, Seck and Lô (2015)."""
    return jnp.sqrt(jnp.maximum(jnp.minimum(u, 1 - u), jnp.minimum(v, 1 - v)))


def edge_distance(u: Array, v: Array) -> Array:
    return jnp.minimum(jnp.minimum(u, 1 - u), jnp.minimum(v, 1 - v)) ** 0.4


def jackknife(uv: Array, at: Any, h: Array) -> Array:
    return (4 * jc.cdf(uv, at, h) - jc.cdf(uv, at, 2 * h)) / 3


class Kind(NamedTuple):
    options: dict[str, Any]
    side: int = 801  # of the fine grid
    largest_n: int = 3000  # where its sums would take too long
    form: Callable[[Array], Any] = lambda h: h


def density(method: str, side: int = 601, largest_n: int = 3000, **options: Any) -> Kind:
    return Kind({"target": "pdf", "method": method, **options}, side, largest_n)


KINDS = {
    **{name: density(name, 801, 12_000) for name in (*DEGREES, "mirror", "beta")},
    **{name: density(name) for name in ("bernstein", "empirical_beta")},
    "probit_amended": density("probit_amended", 161, 1500),
    "spline": density("spline"),
    "log_linear, tricube": density("log_linear", 81, 1500, kernel="tricube"),
    "log_quadratic, neighbours": density("log_quadratic", 121, 1500)._replace(
        form=lambda h: jc.NearestNeighbors(jnp.array([0.15, 0.3, 0.6]))
    ),
    "log_quadratic, sd": density("log_quadratic", scale="sd", region=(0.2, 0.8)),
    "conditional": Kind({"target": "conditional"}),
    "conditional, transformation": Kind({"target": "conditional", "method": "transformation"}),
    "region": Kind({"region": (0.05, 0.4)}),
    "sd": Kind({"scale": "sd", "region": (0.1, 0.9)}),
    "edge distance": Kind({"scale": edge_distance, "region": (0.005, 0.995)}, 1601),
    "empirical, sd": Kind({"method": "empirical", "scale": "sd", "region": (0.1, 0.9)}, 1601),
    "PerAxis": Kind({}, 1601, form=lambda h: jc.PerAxis(h, h[::-1])),
    "Local": Kind({"method": "local_linear"}, 201, 1500, lambda h: jc.Local(h, papers_factor)),
    "adaptive": Kind({}, form=lambda h: "adaptive"),
    "Estimator": Kind({"method": jc.Estimator(jackknife)}, 801),
    "tied sampler": Kind({"sampler": True}, 1601),
    "log_quadratic, spikes": density("log_quadratic")._replace(
        form=lambda h: h[0] * jnp.array([0.4, 0.6, 0.8])
    ),
}


@jax.jit(static_argnames=["method", "kernel", "target"])
def library_sum(uv: Array, at: Any, h: Any, method: Any, kernel: Any, target: str) -> Array:
    if target == "pdf":
        return jc.pdf(uv, at, h, method=method, kernel=kernel or "gaussian")
    method = method or "local_linear_shrunk"
    if target == "cdf":
        return jc.cdf(uv, at, h, method=method)
    return jax.jvp(lambda u: jc.cdf(uv, jc.Grid(u, at.v), h, method=method), (at.u,), (at.u**0,))[1]


def divisor(copula: jc.Copula, at: jc.Grid, h: Any, options: dict[str, Any]) -> Any:
    if options.get("scale") != "sd":
        return options["scale"](at.u[:, None], at.v[None]) if "scale" in options else 1
    is_density = options.get("target") == "pdf"
    return np.sqrt(
        jc.pdf_variance(copula, at, h, 1) if is_density else jc.limit_variance(copula, at)
    )


def shares(key: Array, kind: Kind, copula: jc.Copula, n: int, replicates: int) -> np.ndarray:
    """As (bandwidths, replicates, 2): over the fine grid's maximum, and over that at the point."""
    options = dict(kind.options)
    target = options.get("target", "cdf")
    estimator = {"method": options.get("method"), "kernel": options.get("kernel"), "target": target}

    def rows(key: Array, n: int) -> Array:
        drawn = copula.sample(key, n)
        return (
            drawn.at[:, 0].max(0.3).at[:, 1].apply(lambda v: jnp.round(v * 40)) if tied else drawn
        )

    if tied := "sampler" in options:
        options["sampler"] = rows
    has_h = options.get("method") not in ("empirical", "empirical_beta")
    given = kind.form(jc.bandwidth_range(n, 3, **estimator)) if has_h else None
    found: Any = jc.sup_deviation(
        key, copula, n, given, replicates=replicates, locate=True, progress=False, **options
    )
    low, high = options.get("region", (0, 1) if target == "cdf" else (0.1, 0.9))
    axis = np.linspace(low, high, kind.side)
    axis = expit(np.linspace(logit(low), logit(high), kind.side)) if "scale" in options else axis
    fine = jc.Grid(axis, axis)

    def centre(at: jc.Grid, h: Any) -> tuple[np.ndarray, Any]:
        expected = np.asarray(jc.expected(copula, at, h, n=n, **estimator))
        return expected, divisor(copula, at, h, options)

    def sizes(uv: Array, at: jc.Grid, h: Any, centres: tuple) -> float:
        if (
            at is fine
            and estimator["method"] in DEGREES
            and isinstance(h, Array)
            and not estimator["kernel"]
        ):
            degree = DEGREES[options["method"]]
            values: Any = direct_sums.local_likelihood(
                np.asarray(uv, float), axis, float(h), degree
            )
        else:
            values = library_sum(uv, at, h, **estimator)
        return float(np.max(np.abs(np.asarray(values) - centres[0]) / centres[1]))

    def at_bandwidth(index: int) -> list[list[float]]:
        h = (
            None
            if isinstance(given, str)
            else jax.tree.map(lambda x: x[index % x.size] if x.ndim else x, given)
        )
        results, shared = [], None if isinstance(given, str) else centre(fine, h)
        for i in range(replicates):
            raw = np.asarray(rows(jax.random.fold_in(key, i), n))
            uv = jc.pseudo_obs(raw, ties="average" if tied else "ordinal")
            h = jc.cdf_bandwidth(uv) if shared is None else h
            point, value = jc.Grid(*found.point[i, index, :, None]), float(found.value[i, index])
            best = sizes(uv, fine, h, centre(fine, h) if shared is None else shared)
            results.append([value / best, value / sizes(uv, point, h, centre(point, h))])
        return results

    return np.array([at_bandwidth(index) for index in range(found.value.shape[1])])


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--tuning", nargs="+", type=int, help="these of the tuning cases")
    parser.add_argument("--replicates", type=int, default=8)
    options = parser.parse_args()
    cases = HELD_OUT if options.tuning is None else [TUNING[i] for i in options.tuning]
    cases, kinds = (cases[:1], options.kinds[:1]) if options.quick else (cases, options.kinds)
    rows = []
    for name in kinds:
        kind, key = KINDS[name], jax.random.key(options.seed)
        found = np.vstack(
            [
                shares(key, kind, copula, min(n, kind.largest_n), options.replicates)
                for copula, n in cases
            ]
        )
        share, misfit = found[..., 0], np.abs(found[..., 1] - 1)
        rows.append(
            {"kind": name, "suprema": share.size, "mean": float(share.mean())}
            | {"least": float(share.min()), "off_at_its_point": float(misfit.max())}
        )
        print(name, "at worst, by case and bandwidth:", share.min(axis=1).round(3), flush=True)
    common.report(options, "supremum_accuracy", rows)


if __name__ == "__main__":
    main()
