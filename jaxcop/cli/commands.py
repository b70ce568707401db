"""Each command's flags, and in its docstring its help. The module of the same name runs it."""

import argparse
from pathlib import Path

from jaxcop.cli import arguments, choices
from jaxcop.cli.arguments import whole_number


def sup(parser: argparse.ArgumentParser) -> None:
    """Simulate how far a kernel copula estimator strays, over the square and over bandwidths.

    Prints R_n sup |estimate - centre| at each bandwidth and over all of them, with Monte Carlo
    errors. For the distribution function R_n = sqrt(n / (2 log log n)), and for another target it
    depends on h too.
    """
    truth = parser.add_argument_group("the true copula")
    text = "such as gumbel, student4, bb1:delta=2 or, rotated, clayton90 (default: frank)"
    truth.add_argument("--family", default="frank", metavar="NAME", help=text)
    strength = truth.add_mutually_exclusive_group()
    strength.add_argument(
        "--tau", type=float, help=f"Kendall's tau (default: {choices.DEFAULT_TAU})"
    )
    strength.add_argument("--parameter", type=float, metavar="X", help="theta or rho")

    size = parser.add_mutually_exclusive_group()
    size.add_argument("-n", "--n", type=whole_number, default=500, help="default: 500")
    text = "follow one growing sample through these sizes, which may reach 1e15 and more"
    size.add_argument("--sizes", type=whole_number, nargs="+", metavar="N", help=text)
    size.add_argument("--limit", action="store_true", help="take the Gaussian limit instead")
    parser.add_argument("--replicates", type=whole_number, default=1000, help="default: 1000")
    sweep = parser.add_mutually_exclusive_group()
    text = "bandwidths from log(n) / n to 1 / log(n), spaced geometrically"
    arguments.add_count(sweep, "--bandwidth-count", 32, "K", text)
    sweep.add_argument("--bandwidths", type=float, nargs="+", metavar="H", help="these instead")
    text = "each sample chooses its own bandwidth by this rule, such as adaptive"
    sweep.add_argument("--rule", metavar="NAME", help=text)
    text = "the bandwidths of v, one for each of --bandwidths, which are then those of u"
    parser.add_argument("--bandwidths-v", type=float, nargs="+", metavar="H", help=text)
    text = "what is estimated; conditional is dC/du (default: cdf)"
    parser.add_argument("--target", choices=choices.TARGETS, default="cdf", help=text)
    text = f"{', '.join(choices.METHODS)} (default: {choices.DEFAULT_METHOD}); for pdf, "
    text += f"{', '.join(choices.DENSITY_METHODS)} (default: log_quadratic); or your own"
    default = arguments.Unspoken(choices.DEFAULT_METHOD)
    parser.add_argument("--method", default=default, metavar="NAME", help=text)
    kernels, text = (*choices.KERNELS, "tricube"), "default: epanechnikov; for pdf, gaussian"
    parser.add_argument("--kernel", choices=kernels, help=text)
    text = "take [LOW, HIGH]^2 (default: the square for cdf, and otherwise 0.1 0.9)"
    parser.add_argument("--region", type=float, nargs=2, metavar=("LOW", "HIGH"), help=text)
    text = "divide by sd, the standard deviation, or by your own f(u, v)"
    parser.add_argument("--scale", metavar="NAME", help=text)
    parser.add_argument("--locate", action="store_true", help="report where each is attained")
    own = parser.add_argument_group("your own functions")
    arguments.add_functions(own)
    own.add_argument("--sampler", metavar="NAME", help="f(key, n), which draws the raw rows")
    own.add_argument("--local", metavar="NAME", help="f(u, v), which multiplies the bandwidth")
    text = "take the maximum on a grid of G points a side (default: over the whole square)"
    parser.add_argument("--grid", type=whole_number, metavar="G", help=text)
    parser.add_argument(
        "--center", choices=choices.CENTRES, default="smoothed", help="default: smoothed"
    )
    parser.add_argument("--exact", action="store_const", const=True, help="never bin the ranks")
    arguments.add_seed_and_out(parser)


def band(parser: argparse.ArgumentParser) -> None:
    """Estimate the copula of two columns, with a confidence band.

    Also fits Clayton, Frank and Gumbel by Kendall's tau, and says which leave the band and where.
    """
    arguments.add_file(parser)
    group = parser.add_argument_group("the band")
    add = group.add_argument
    text = "bootstrap (the default) holds at every point of the grid at once, normal at each "
    text += "point alone, and lil is +- A / R_n with no level"
    add("--band", choices=choices.BANDS, default="bootstrap", help=text)
    add("--level", type=float, help="default: 0.95")
    text = "of the bootstrap (default: 1000)"
    add("--replicates", type=whole_number, dest="bootstrap_replicates", metavar="B", help=text)
    text = "default: beta, or multiplier with --weights or --serial"
    add("--calibration", choices=choices.CALIBRATIONS, help=text)
    add("--width", choices=("local", "constant"), help="default: local")
    arguments.add_serial(group)
    add("--constant", type=float, metavar="A", help="of the lil band (default: 0.5)")
    add("--no-clip", action="store_true", help="do not cut to the Frechet bounds")
    text = "default: chosen from the data; with several, one band holds for them all"
    add("--bandwidths", type=float, nargs="+", metavar="H", help=text)
    arguments.add_method(group, choices.DEFAULT_METHOD)
    arguments.add_smoothing(group)
    arguments.add_memory(parser)
    arguments.add_seed_and_out(parser)


def gof(parser: argparse.ArgumentParser) -> None:
    """Fit parametric families to two columns, and test each for goodness of fit.

    Parameters, log-likelihoods and AIC come from the pseudo-likelihood. A small p-value rejects the
    family. A tied value counts as an interval of ranks, and the bootstrap copies the data's ties.
    """
    arguments.add_file(parser)
    group = parser.add_argument_group("the tests")
    add = group.add_argument
    text = "such as gumbel, bb1, tawn or, rotated, clayton180 (default: clayton, gumbel and joe, "
    text += "rotated if tau is negative, and frank, plackett, gaussian and student4)"
    add("--families", nargs="+", metavar="NAME", help=text)
    arguments.add_method(group, "empirical")
    add("--statistic", choices=choices.STATISTICS, default="cvm", help="default: cvm")
    arguments.add_count(group, "--replicates", 999, "B", "of the bootstrap")
    add("--by", choices=choices.ESTIMATORS, default="tau", help="how tests fit (default: tau)")
    text = "multiplier suits large samples, --weights needs it, and --serial always takes it "
    text += "(default: parametric)"
    add("--bootstrap", choices=choices.BOOTSTRAPS, default="parametric", help=text)
    arguments.add_serial(group)
    arguments.add_memory(parser)
    arguments.add_seed_and_out(parser)


def structure(parser: argparse.ArgumentParser) -> None:
    """Test whether the copula of two columns is symmetric, extreme-value, or constant in time.

    These tests name no family, so they help to choose one. A small p-value rejects the property.
    The change point means something only if the rows are in time order.
    """
    arguments.add_file(parser)
    group, names = parser.add_argument_group("the tests"), choices.STRUCTURE_TESTS
    text = f"any of {', '.join(names)} (default: all)"
    group.add_argument(
        "--tests", nargs="+", choices=names, default=names, metavar="NAME", help=text
    )
    arguments.add_count(group, "--replicates", 999, "B", "of the bootstrap")
    arguments.add_count(group, "--resolution", 1024, "M", "the most points and cuts to look at")
    arguments.add_serial(group)
    arguments.add_memory(parser)
    arguments.add_seed_and_out(parser)


def density(parser: argparse.ArgumentParser) -> None:
    """Estimate the copula density of two columns.

    The default estimator, fit_kernel, gives a true copula. So does fit_copula, which mixes it with
    the parametric families that fit best, and says which. With --out the copula is saved too, for
    jaxcop.KernelCopula.load or jaxcop.StackedCopula.load, with a surface and contours.
    Under ties the estimate is of the latent copula, and what rests on smoothness alone is marked.
    """
    arguments.add_file(parser)
    group = parser.add_argument_group("the estimator")
    arguments.add_method(group, choices.DEFAULT_ESTIMATOR, choices.DENSITY_ESTIMATORS)
    rules = choices.DENSITY_RULES
    choice = group.add_mutually_exclusive_group()
    choice.add_argument("--rule", choices=rules, metavar="NAME", help=f"one of {', '.join(rules)}")
    choice.add_argument("--bandwidth", type=float, metavar="H", help="a fixed one instead")
    arguments.add_count(group, "--grid", 64, "G", "cells a side")
    arguments.add_seed_and_out(parser, "has no effect, as these estimators draw nothing")


def pairs(parser: argparse.ArgumentParser) -> None:
    """For every pair of a file's columns: tau, whether it is dependent, and its best family.

    The best family has the least AIC, and is then tested for goodness of fit. The p-values of each
    kind are corrected for the number of pairs, by Holm's method.
    """
    arguments.add_file(parser, many=True)
    group = parser.add_argument_group("the tests")
    add = group.add_argument
    add("--families", nargs="+", metavar="NAME", help="those to choose from (default: as in gof)")
    text = "the chance of any false rejection among the pairs (default: 0.05)"
    add("--level", type=arguments.probability, default=0.05, help=text)
    text = "of each test (default: 999, or as many more as the correction needs)"
    add("--replicates", type=whole_number, metavar="B", help=text)
    text = "multiplier suits large samples, and --weights and --serial always take it "
    text += "(default: parametric)"
    add("--bootstrap", choices=choices.BOOTSTRAPS, default="parametric", help=text)
    arguments.add_serial(group)
    arguments.add_memory(parser)
    arguments.add_seed_and_out(parser)


def simulate(parser: argparse.ArgumentParser) -> None:
    """Fit margins and a copula to a file's columns, and write simulated rows as CSV.

    The rows are on the data's scale, and keep their zeros, caps and whole numbers. They are
    independent of one another, even if the file is a series.
    """
    arguments.add_file(parser, many=True)
    add = parser.add_argument_group("the model").add_argument
    text = "vine, of kernel pair copulas, or a family such as gaussian or clayton (default: vine)"
    add("--copula", default="vine", metavar="NAME", help=text)
    add("--truncate", type=whole_number, metavar="TREES", help="keep only the vine's first trees")
    add = parser.add_argument
    add("--rows", type=whole_number, metavar="N", help="default: as many as were fitted")
    text = "draw the other columns given this value; may be repeated"
    add(
        "--given",
        type=arguments.given_value,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=text,
    )
    add("--seed", type=whole_number, default=0, help="default: 0")
    add("--out", type=Path, metavar="FILE", help="the CSV file (default: standard output)")


def study(parser: argparse.ArgumentParser) -> None:
    """Run the study in a TOML file, saving as it goes. The same command again resumes it.

    A study is a product of copulas, sample sizes and methods, for the supremum, path, limit,
    coverage, power or MISE experiment. Raise its replicates to add more. DIR/table.csv gets every
    mean and its error.
    """
    add = parser.add_argument
    add("specification", type=Path, metavar="SPEC.toml")
    add("--out", type=Path, metavar="DIR", required=True, help="the study's folder")
    add("--replicates", type=whole_number, help="instead of the file's")
    add("--seed", type=whole_number, help="instead of the file's")
    text = "resume a study that stopped, as after an upgrade, with the code that it gave"
    add("--confirm", metavar="CODE", help=text)
    arguments.add_functions(parser)
    arguments.add_memory(parser)
    add("--chunk-size", type=whole_number, metavar="K", help="replicates at once on each device")
    add = parser.add_argument_group("several hosts, each running the same command").add_argument
    add("--coordinator", metavar="HOST:PORT", help="the address of process 0")
    add("--processes", type=whole_number, metavar="N")
    add("--process-id", type=whole_number, metavar="I", help="from 0 to N - 1")
    add("--bind", metavar="HOST:PORT", help="where process 0 listens (default: --coordinator)")
    text = "the host's GPUs that this process takes, counted from 0 (default: all that it sees)"
    add("--local-devices", type=whole_number, nargs="+", metavar="I", help=text)


COMMANDS = {
    command.__name__: command
    for command in (sup, band, gof, structure, density, pairs, simulate, study)
}
