"""The MISE of fit_kernel beside pyvinecopulib's quadratic fit and the log-quadratic estimator.

The copulas are the 19 of Geenens, Charpentier and Paindaveine (2017) at n = 500, and ten rotated,
asymmetric or mixed ones. The constants of fit_kernel were chosen on other copulas and seeds.
"""

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import geenens_design as design
from experiments.common import parser, report, study_folder
from experiments.vinecopulib import density_peer

N = 500


def other_copulas() -> dict[str, jc.Copula]:
    return {
        "clayton 1.67 turned 90": jc.Rotated(jc.Clayton(1.67), 90),
        "gumbel 2.5 turned 270": jc.Rotated(jc.Gumbel(2.5), 270),
        "joe 3 turned 180": jc.Rotated(jc.Joe(3.0), 180),
        "gaussian -0.7": jc.Gaussian(-0.7),
        "plackett 0.1": jc.Plackett(0.1),
        "khoudraji gumbel 3": jc.Khoudraji(jc.Independence(), jc.Gumbel(3.0), 0.5, 0.95),
        "khoudraji clayton 4": jc.Khoudraji(jc.Independence(), jc.Clayton(4.0), 0.9, 0.6),
        "khoudraji gaussian -0.8": jc.Khoudraji(jc.Independence(), jc.Gaussian(-0.8), 0.7, 0.95),
        "clayton 2 + gumbel 2": jc.Mixture([jc.Clayton(2.0), jc.Gumbel(2.0)], [0.5, 0.5]),
        "gumbel 2 + frank -4": jc.Mixture([jc.Gumbel(2.0), jc.Frank(-4.0)], [0.7, 0.3]),
    }


def draw(copula: jc.Copula, key: Array) -> Array:
    return copula.sample(key, N)


@jax.jit
def our_estimates(sample: Array) -> dict[str, Array]:
    uv, at = jc.pseudo_obs(sample), design.error_grid()
    return {"fit_kernel": jc.fit_kernel(uv).pdf(at), "log_quadratic_knn": jc.pdf(uv, at)}


def paired_ratio(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float]:
    """The ratio of two mean errors on the same samples, and its standard error."""
    ratio = ours.mean() / theirs.mean()
    spread = np.std(ours - ratio * theirs, ddof=1)
    return float(ratio), float(spread / theirs.mean() / len(ours) ** 0.5)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--replicates", type=int, default=50, help="for the full setting")
    options = arguments.parse_args()
    replicates = 5 if options.quick else options.replicates
    copulas = {
        ("paper", f"{row['family']} {row['parameter']}".strip()): design.copula_of(row)
        for row in design.table()
        if int(row["n"]) == N
    } | {("other", name): copula for name, copula in other_copulas().items()}
    if options.quick:
        copulas = dict(list(copulas.items())[2::11])
    # The peer is not JAX, so the study holds the samples and both libraries fit the same ones.
    study = jc.run_study(
        jax.random.key(options.seed),
        [jc.Case({"set": s, "copula": name}, Partial(draw, c)) for (s, name), c in copulas.items()],
        replicates,
        study_folder(options, "density_accuracy"),
    )

    peer_estimate, rows = density_peer(design.error_grid()), []
    for copula, (labels, arrays) in zip(copulas.values(), study, strict=True):
        truth = np.asarray(copula.pdf(design.error_grid()))
        errors: dict[str, list[float]] = {}
        for sample in arrays["value"]:
            estimates = jax.device_get(our_estimates(sample))
            if peer_estimate:
                estimates["pyvinecopulib"] = peer_estimate(sample)
            for name, estimate in estimates.items():
                errors.setdefault(name, []).append(design.squared_error(estimate, truth))
        row = labels | {"replicates": replicates}
        row |= {name: float(np.mean(values)) for name, values in errors.items()}
        ours = np.array(errors.pop("fit_kernel"))
        for name, theirs in errors.items():
            ratio, error = paired_ratio(ours, np.array(theirs))
            row |= {f"over_{name}": ratio, f"over_{name}_error": error}
        rows.append(row)
    report(options, "density_accuracy", rows)

    summary = []
    for group in ("paper", "other"):
        for name in errors:
            ratios = np.array([row[f"over_{name}"] for row in rows if row["set"] == group])
            summary.append(
                {
                    "set": group,
                    "fit_kernel_over": name,
                    "geometric_mean": float(np.exp(np.log(ratios).mean())),
                    "greatest": float(ratios.max()),
                }
            )
    report(options, "density_accuracy_summary", summary)


if __name__ == "__main__":
    main()
