"""Programs as users wrote them, with public names alone. Their results are recorded."""

import contextlib
import dataclasses
import io
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc
from jaxcop.cli.main import main

KEY, OTHER_KEY = jax.random.key(0), jax.random.key(1)
FRANK, AT = jc.Frank(5.0), jc.grid(11)
POINTS = np.float32([[0.1, 0.2], [0.5, 0.5], [0.9, 0.7]])
CUBE = np.c_[POINTS, np.float32([0.4, 0.1, 0.8])]
SMOOTHERS = ("empirical", "beta", "checkerboard", "kernel", "local_linear", "local_linear_shrunk")
SMOOTHERS += ("mirror", "mirror_shrunk", "transformation", "smoothed_empirical")
DENSITIES = ("probit", "probit_amended", "log_linear", "log_quadratic", "mirror", "beta")
DENSITIES += ("bernstein", "spline", "empirical_beta")
COPULAS = [jc.Clayton(2.0), FRANK, jc.Gumbel(2.0), jc.Joe(2.0), jc.Plackett(4.0), jc.FGM(0.5)]
COPULAS += [jc.AMH(0.5), jc.Gaussian(0.5), jc.Student(0.5, 4.0), jc.Rotated(jc.Clayton(2.0), 90)]


def sample(n=100):
    return jc.pseudo_obs(FRANK.sample(KEY, n))


def resampled():
    """A bootstrap's random numbers are the same in every release only at a shared size."""
    return sample(128)


def tied():
    return jc.pseudo_obs(np.round(8 * np.asarray(resampled())))


def fields(result, names):
    return [getattr(result, name) for name in names.split()]


def ramp(u, U, h):
    return jnp.clip(0.5 + (u - U) / (2 * h), 0, 1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class OwnCopula(jc.Copula):
    """Morgenstern's copula, written as the manual tells users to write their own."""

    a: float

    def _cdf(self, u, v):
        return u * v * (1 + self.a * (1 - u) * (1 - v))

    def _logpdf(self, u, v):
        return jnp.log1p(self.a * (1 - 2 * u) * (1 - 2 * v))

    def _conditional(self, u, v):
        return v + self.a * (1 - 2 * u) * v * (1 - v)

    def _conditional_inverse(self, u, p):
        b = self.a * (1 - 2 * u)
        return 2 * p / (1 + b + jnp.sqrt((1 + b) ** 2 - 4 * b * p))

    def _transposed(self):
        return self

    def tau(self):
        return jnp.asarray(2 * self.a / 9)

    def tail_dependence(self):
        return jnp.zeros(()), jnp.zeros(())


class OwnFamily(jc.Parametric):
    """Morgenstern's family, written as the manual tells users to write their own."""

    a = jc.Parameter(-1, 1, closed=True)

    def distribution(self, u, v):
        return u * v * (1 + self.a * (1 - u) * (1 - v))


@jax.jit
def methods_of(copula):
    values = [copula.cdf(POINTS), copula.pdf(POINTS), copula.conditional(POINTS, given=1)]
    values.append(copula.conditional_inverse(POINTS))
    return values, copula.sample(KEY, 3), copula.tau(), copula.tail_dependence()


def band(make, *key, data=resampled, **options):
    return fields(make(*key, data(), at=AT, **options), "estimate lower upper h critical_value")


def gof(family, data=resampled, **options):
    result = jc.gof_test(OTHER_KEY, data(), family, **options)
    return result.statistic, result.pvalue, result.null_distribution[:20], result.copula.tau()


def fit(family, by, data=sample):
    result = jc.fit_summary(data(), family, by=by)
    return fields(result, "parameters standard_errors log_likelihood aic clamped converged")


def kernel_fit(bandwidth, data=sample):
    result = jc.fit_kernel(data(), bandwidth)
    return result.pdf(POINTS), result.tau(), result.log_likelihood, result.effective_dof


def independence():
    result = jc.independence_test(OTHER_KEY, sample(), statistic=["cvm", "ks"], replicates=19)
    return fields(result, "statistic pvalue null_distribution")


def interval():
    result = jc.rank_interval(OTHER_KEY, sample(), jnp.multiply)
    return fields(result, "estimate lower upper standard_error")


def selection():
    result = jc.select_family(OTHER_KEY, resampled(), [jc.Frank, jc.Clayton])
    return result.aic, result.pvalue, [fit.standard_errors for fit in result.fits]


def structure(test):
    return fields(getattr(jc, test)(OTHER_KEY, sample()), "statistic pvalue")


def vine():
    x = np.random.default_rng(0).normal(size=(100, 3))
    return jc.fit_vine(jc.pseudo_obs(x + x[:, :1]))


def of_three(family):
    copula = getattr(jc, family)(2.0, dim=3)
    return copula.sample(KEY, 3), copula.logpdf(CUBE)


def sweep(copula=FRANK, at=AT, **options):
    return jc.sup_deviation(KEY, copula, 100, [0.1, 0.2], replicates=20, at=at, **options)


def _each(name, values, program):
    return {f"{name} {value}": lambda value=value: program(value) for value in values}


PROGRAMS = {
    "pseudo_obs": sample,
    "other margins": lambda: [
        jc.smoothed_pseudo_obs(sample())[:5],
        jc.parametric_pseudo_obs(sample())[:5],
    ],
    "correlations": lambda: [jc.kendall_tau(sample()), jc.spearman_rho(sample())],
    **_each("copula", COPULAS, methods_of),
    "own family": lambda: methods_of(jc.Rotated(OwnFamily(0.5), 90)),
    "own copula": lambda: [methods_of(jc.Rotated(OwnCopula(0.5), 90)), sweep(OwnCopula(0.5))],
    "own copula as a null": lambda: gof(OwnCopula(0.5), replicates=19),
    **_each("three variables", ["Clayton", "Frank", "Gumbel", "Joe"], of_three),
    **_each("cdf", SMOOTHERS, lambda method: jc.cdf(sample(), POINTS, 0.2, method=method)),
    "cdf_bandwidth": lambda: jc.cdf_bandwidth(sample(), method="transformation"),
    "cdf on a grid": lambda: jc.cdf(sample(), AT),
    "own smoother": lambda: jc.cdf(sample(), POINTS, [0.1, 0.2], method=ramp),
    "cdf_cv_score": lambda: jc.cdf_cv_score(sample(), 0.2),
    "sup_deviation": sweep,
    "sup_deviation about the mean": lambda: sweep(center="mean"),
    "sup_deviation over the square": lambda: sweep(at="square"),
    "sup_bias": lambda: jc.sup_bias(FRANK, 100, [0.1, 0.2], at=AT),
    "observed_deviation": lambda: jc.observed_deviation(sample(), FRANK, [0.1, 0.2], at=AT),
    "limit_variance": lambda: jc.limit_variance(FRANK, POINTS),
    "limit_process": lambda: jc.limit_process(KEY, FRANK, AT, replicates=20)[:2],
    "partial_derivatives": lambda: jc.partial_derivatives(sample(), AT),
    "lil_band": lambda: band(jc.lil_band),
    "normal_band": lambda: band(jc.normal_band),
    "bootstrap_band": lambda: band(jc.bootstrap_band, OTHER_KEY),
    **_each(
        "bootstrap_band",
        ["multiplier", "resample"],
        lambda name: band(jc.bootstrap_band, OTHER_KEY, calibration=name, replicates=199),
    ),
    "bootstrap_band with ties": lambda: band(jc.bootstrap_band, OTHER_KEY, data=tied),
    "rank_interval": interval,
    "fit frank by tau": lambda: fit(jc.Frank, "tau"),
    "fit frank by likelihood": lambda: fit(jc.Frank, "likelihood"),
    "fit gumbel180 by likelihood": lambda: fit("gumbel180", "likelihood"),
    "fit student by tau": lambda: fit(jc.Student, "tau"),
    "fit frank by likelihood with ties": lambda: fit(jc.Frank, "likelihood", tied),
    "select_family": selection,
    **_each("structure", ["exchangeability_test", "change_point_test"], structure),
    "gof_test with ties": lambda: gof(jc.Frank, tied),
    "gof_test": lambda: gof(jc.Frank),
    "gof_test smoothed": lambda: gof(
        "clayton",
        method="local_linear_shrunk",
        statistic=["cvm", "ks", "ise"],
        at=AT,
        replicates=39,
    ),
    "gof_test multiplier": lambda: gof(jc.Gumbel, bootstrap="multiplier", at=AT, replicates=39),
    "independence_test": independence,
    "power_study": lambda: (
        jc.power_study(KEY, FRANK, jc.Clayton, 100, replicates=4, bootstrap_replicates=99).pvalues
    ),
    **_each("pdf", DENSITIES, lambda method: jc.pdf(sample(), POINTS, method=method)),
    **_each(
        "pdf_bandwidth",
        ["reference", "component_cv"],
        lambda rule: jc.pdf_bandwidth(sample(), rule=rule),
    ),
    "pdf_cv_score": lambda: jc.pdf_cv_score(sample(), 1.0),
    "pdf_interval": lambda: fields(jc.pdf_interval(sample(), POINTS, 0.8), "estimate lower upper"),
    **_each("fit_kernel", [None, 0.5], kernel_fit),
    "fit_kernel with ties": lambda: kernel_fit(None, tied),
    "fit_vine": lambda: [vine().logpdf(CUBE), vine().sample(KEY, 5)],
}


def numbers(name):
    """What a program gives, as one flat list for each array."""
    return [np.ravel(leaf).astype(float).tolist() for leaf in jax.tree.leaves(PROGRAMS[name]())]


SPECIFICATION = """
experiment = "mise"
copulas = [{ family = "frank", tau = [0.25, 0.5] }]
sizes = [100]
bandwidths = 0.2
grid = 11
replicates = 20
"""
COMMANDS = {
    "sup": "sup --parameter 5 -n 100 --bandwidths 0.1 0.2 --replicates 20 --grid 11",
    "band": "band --band lil --constant 0.1 --grid 11",
    "gof": "gof sample.csv --families clayton --replicates 99",
    "density": "density sample.csv --bandwidth 0.5",
    "structure": "structure sample.csv",
    "study": "study spec.toml",
}


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, f"{path}[]")}
    inner = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(_keys(item, f"{path}.{name}") for name, item in inner))


def output_of(command, folder):
    """The keys of a command's JSON, the files that it writes, and the names of its arrays."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        Path("spec.toml").write_text(SPECIFICATION)
        np.savetxt("sample.csv", sample(), delimiter=",", header="x,y", comments="")
        assert main([*COMMANDS[command].split(), "--json", "--out", "out"]) == 0
        found = _keys(json.loads(printed.getvalue())) | {p.name for p in Path("out").iterdir()}
        for path in Path("out").glob("*.npz"):
            with np.load(path) as arrays:
                found |= {f"{path.name}: {name}" for name in arrays}
    return sorted(found)
