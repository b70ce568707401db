"""The error of the density estimates as each tuned constant varies, with the others as shipped.

The copulas are the development list of density_shapes.py, and families at values of tau that no
other experiment reports. Every value sees the same samples. An error is a geometric mean over the
copulas and sizes, relative to that of the shipped value. `error` joins two measures as their
geometric mean: the squared and the Kullback-Leibler error, or under ties the Kullback-Leibler
errors of the latent density and of the tied data. `gap` is as in density_ties.py. The constants of
large blocks trade error for that gap, so the best value is sought among those that widen it by at
most 5%. `loss` is the shipped value's error over the best one's.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

import jaxcop as jc
from experiments import density_ties
from experiments import geenens_design as design
from experiments.common import Row, parser, report
from experiments.density_shapes import development
from experiments.shapes import Shape, family
from experiments.tied_design import MARGINS
from jaxcop.density.kernel_copula.fit import fit_with_tuning
from jaxcop.density.tuning import Tuning

SIZES = (300, 2500)
FACTORS = (1 / 4, 1 / 2, 2, 4)
# Lengths and the like, for which a factor of 4 would mean nothing.
NEAR_FACTORS = (1 / 2, 3 / 4, 4 / 3, 2)
LENGTHS = ("saturation", "neighborhood", "width", "offset", "spacing", "widest_window")
FIELDS = [field.name for field in dataclasses.fields(Tuning)]
UNTIED, TIED = FIELDS[: FIELDS.index("pilot_width")], FIELDS[FIELDS.index("pilot_width") :]
# Each method's reference rule is this constant times a power of n.
RULES = {"log_quadratic": 2.25, "beta": 0.4, "bernstein": 2.0, "spline": 10.0}
GAP_ALLOWED = 1.05
MEASURES = ("squared", "divergence", "latent", "observed", "gap")
COLUMNS = ("error", "standard_error", "worst_case", *MEASURES)
_EDGES = np.asarray(ndtr(np.linspace(-3.6, 3.6, 73)), float)
_MIDDLES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
AT = jc.Grid(_MIDDLES, _MIDDLES)


class Scan(NamedTuple):
    """`errors[measure]` has an axis for the cases, the replicates and `values`, shipped first."""

    constant: str
    values: list[float]
    errors: dict[str, np.ndarray]


def families() -> dict[str, jc.Copula]:
    taus = {"gaussian": 0.45, "student6": 0.35, "frank": -0.3, "plackett": 0.55, "joe": 0.3}
    named = {name: jc.Family(name).from_tau(tau) for name, tau in taus.items()}
    for name, tau in itertools.product(("clayton", "gumbel"), (0.15, 0.35, 0.65)):
        named[f"{name} {tau}"] = jc.Family(name).from_tau(tau)
    return named | {"independence": jc.Independence()}


def values_of(name: str) -> list[Any]:
    shipped = getattr(Tuning(), name)
    factors = NEAR_FACTORS if name.endswith(LENGTHS) else FACTORS
    return [shipped, *(type(shipped)(shipped * factor) for factor in factors)]


def samples(shape: Shape, rng: np.random.Generator, replicates: int) -> Iterator[np.ndarray]:
    """The (replicates, n, 2) draws at each size."""
    for n in SIZES:
        yield shape.draw(rng, replicates * max(SIZES)).reshape(replicates, -1, 2)[:, :n]


def scan_tuning(names: list[str], cases: list[list[Callable]]) -> list[Scan]:
    """`cases` has a function for each replicate of each case, from a `Tuning` to its errors."""

    def errors(**changes: Any) -> dict[str, np.ndarray]:
        tuning = jax.device_put(Tuning(**changes))
        results = jax.device_get([[each(tuning) for each in case] for case in cases])
        return {k: np.array([[x[k] for x in case] for case in results]) for k in results[0][0]}

    shipped, scans = errors(), []
    for name in names:
        tables = [shipped, *(errors(**{name: value}) for value in values_of(name)[1:])]
        stacked = {key: np.stack([table[key] for table in tables], axis=-1) for key in shipped}
        scans.append(Scan(name, values_of(name), stacked))
    return scans


@jax.jit
def untied_errors(uv: Array, even: Array, probit: Array, tuning: Tuning) -> dict[str, Array]:
    fit = fit_with_tuning(tuning, uv)
    terms = jax.scipy.special.kl_div(probit, fit.pdf(AT)) * np.outer(_WIDTHS, _WIDTHS)
    squared = design.squared_error(fit.pdf(design.error_grid()), even)
    return {"squared": squared, "divergence": terms.sum()}


def scan_untied(shapes: list[Shape], rng: Any, replicates: int, names: list[str]) -> list[Scan]:
    cases: list[list[Callable]] = []
    for shape in shapes:
        axes = np.asarray(design.error_grid().u), _MIDDLES
        truths = [jnp.asarray(shape.density(axis, axis)) for axis in axes]
        for draws in samples(shape, rng, replicates):
            # Ordinal ranks keep out the ties of float32.
            ranked = [jc.pseudo_obs(x, ties="ordinal") for x in draws]
            cases.append([partial(untied_errors, uv, *truths) for uv in ranked])
    return scan_tuning(names, cases)


def scan_tied(copulas: list[jc.Copula], rng: Any, replicates: int, names: list[str]) -> list[Scan]:
    def errors(x: np.ndarray, truth: np.ndarray, margin: Callable) -> Callable:
        uv, gap = jc.pseudo_obs(x), density_ties.gap_from(x)

        def of(tuning: Tuning) -> dict[str, float]:
            fit = fit_with_tuning(tuning, uv)
            estimate = density_ties.masses(fit.pdf(density_ties.AT))
            return density_ties.divergences(truth, estimate, margin) | {"gap": gap(fit)}

        return of

    cases, margins = [], [margin for name, margin in MARGINS.items() if name != "untied"]
    for copula, margin in itertools.product(copulas, margins):
        truth = density_ties.masses(copula.pdf(density_ties.AT))
        for draws in samples(family(copula), rng, replicates):
            cases.append([errors(np.asarray(margin(x)), truth, margin) for x in draws])
    return scan_tuning(names, cases)


def scan_rule(method: str, shapes: list[Shape], rng: Any, replicates: int) -> Scan:
    """By the squared error alone, as these estimates need not be densities."""
    factors = [1, *FACTORS, *((1 / 16, 16) if method == "spline" else (2**-0.5, 2**0.5))]
    axis = (np.arange(24) + 0.5) / 24
    at, errors = jc.Grid(axis, axis), []
    for shape in shapes:
        truth = shape.density(axis, axis)
        for x in itertools.chain(*samples(shape, rng, replicates)):
            uv = jc.pseudo_obs(x, ties="ordinal")
            shipped = np.asarray(jc.pdf_bandwidth(uv, method=method, rule="reference"))
            for factor in factors:
                given = np.round(shipped * factor) if method == "bernstein" else shipped * factor
                estimate = np.asarray(jc.pdf(uv, at, given, method=method))
                errors.append(np.mean((estimate - truth) ** 2))
    table = np.reshape(errors, (-1, replicates, len(factors)))
    return Scan(f"{method} reference", [RULES[method] * x for x in factors], {"squared": table})


def conclude(scan: Scan) -> tuple[list[Row], Row]:
    """A row for each value, and one that sets the shipped value against the best."""
    means = {name: errors.mean(axis=1) for name, errors in scan.errors.items()}
    logs = {name: np.log(x / x[:, :1]) for name, x in means.items() if name != "gap"}
    by_case = np.mean(list(logs.values()), axis=0)
    error = np.exp(by_case.mean(axis=0))
    figures = {name: np.exp(x.mean(axis=0)) for name, x in logs.items()}
    figures |= {"error": error, "worst_case": np.exp(by_case.max(axis=0))}
    figures["standard_error"] = error * by_case.std(axis=0, ddof=1) / len(by_case) ** 0.5
    if "gap" in means:
        figures["gap"] = means["gap"].mean(axis=0) / means["gap"][:, 0].mean()
    rows: list[Row] = [
        {"constant": scan.constant, "value": float(scan.values[int(i)])}
        | {name: float(figures[name][i]) if name in figures else "" for name in COLUMNS}
        for i in np.argsort(scan.values)
    ]
    best = np.where(figures.get("gap", 1) <= GAP_ALLOWED, error, np.inf).argmin()
    summary = {"constant": scan.constant, "shipped": float(scan.values[0])}
    summary |= {"best": float(scan.values[best]), "loss": float(1 / error[best])}
    return rows, summary | {"loss_error": float(figures["standard_error"][best] / error[best] ** 2)}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--replicates", type=int, default=2, help="for the full setting")
    options = arguments.parse_args()
    replicates, step = (1, 7) if options.quick else (options.replicates, 1)
    rng, copulas = np.random.default_rng([options.seed, 1]), list(families().values())
    usual = [family(copula) for copula in copulas]
    scans = scan_untied([*usual, *development().values()][::step], rng, replicates, UNTIED[::step])
    scans += scan_tied(copulas[1::2][::step], rng, replicates, TIED[::step])
    scans += [scan_rule(method, usual[::step], rng, replicates) for method in RULES]
    rows, summary = zip(*map(conclude, scans), strict=True)
    report(options, "density_constants", list(itertools.chain(*rows)))
    report(options, "density_constants_summary", summary)


if __name__ == "__main__":
    main()
