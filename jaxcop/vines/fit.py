"""Fitting a vine: the public boundary."""

from collections.abc import Sequence

import jax

from jaxcop.core import check
from jaxcop.core.labels import Names, as_names, column_label
from jaxcop.core.tracing import is_transformed
from jaxcop.core.types import Numbers
from jaxcop.density.kernel_copula.fit import check_knots
from jaxcop.density.kernel_copula.untied import independent_fit
from jaxcop.montecarlo.limits import check_fits, planned_device, size_in_bytes
from jaxcop.montecarlo.progress import Progress
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.boundary.host import copied_columns
from jaxcop.samples.sample import Sample
from jaxcop.vines.growing import grow
from jaxcop.vines.vine import Vine

_COPIES = 3  # of the edges' tables, as they are joined
_LONG_WORK = 10**6  # edges times rows: a few seconds on a CPU


def _warn_of_copies(sample: Sample, names: Names) -> None:
    for index, (source, is_reversed) in copied_columns(sample).items():
        check.warn(
            f"{column_label(index, names)} has the ranks of {column_label(source, names)}"
            f"{', reversed' * is_reversed}, so their copula has no density. The vine takes them as "
            "nearly equal; drop one, or use fit_joint, which keeps them exactly so."
        )


def fit_vine(
    uv: Numbers,
    *,
    weights: Numbers | None = None,
    truncate: int | None = None,
    knots: int | None = None,
    names: Sequence[str] | None = None,
    progress: bool | None = None,
) -> Vine:
    """Estimate a copula of d columns as a regular vine of `fit_kernel` pairs.

    Each tree is the maximum spanning tree of a measure that also sees dependence that is not
    monotone (after Dißmann, Brechmann, Czado and Kurowicka 2013). A pair that shows no dependence
    is independence. The test is strict until its columns are known to depend on each other. As in
    any simplified vine, a pair's copula does not change with the values that it is given.

    Under ties the first tree's pairs are fitted to the intervals, as `fit_kernel` does. The later
    trees are fitted to one latent point in each row's cell.

    Args:
        uv: (n, d) pseudo-observations.
        weights: (n,) sampling weights, as in `fit_kernel`.
        truncate: how many trees to fit. All later pairs are independence.
        knots: as in `fit_kernel`. Each pair keeps knots² numbers.
        names: the columns' names, if `uv` is not a data frame that has them.
        progress: whether to show a bar on stderr. By default only long work gets one.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(200, 3))
        >>> x[:, 2] += 2 * x[:, 0] ** 2
        >>> [edge.columns for edge in jc.fit_vine(jc.pseudo_obs(x)).edges if edge.is_dependent]
        [(0, 2)]
    """
    sample = checked_sample(uv, weights, many=True, ranks=False)
    names, size, trees = as_names(names, uv, sample.dim), check_knots(knots), sample.dim - 1
    trees = trees if truncate is None else min(check.count("truncate", truncate), trees)
    _warn_of_copies(sample, names)
    edges = trees * sample.dim - trees * (trees + 1) // 2
    blank = jax.eval_shape(lambda: independent_fit(len(sample), size, sample.dtype))
    needed, advice = _COPIES * edges * size_in_bytes([blank.values]), "lower truncate or knots"
    check_fits(f"the vine's {edges:,} edges", needed, planned_device().memory_bytes, advice)
    is_long = progress or edges * max(len(sample), 2000) > _LONG_WORK
    with Progress(edges, progress, unit="edges") as bar:
        shown = bar if is_long and not is_transformed() else None
        grown = grow(sample if sample.tied is False else sample.ranked(), trees, size, shown)
    return Vine(*grown, names)
