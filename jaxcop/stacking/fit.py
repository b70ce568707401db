"""The best model of a pair, in one call."""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.candidates.average import Average
from jaxcop.copulas.candidates.listing import DEFAULT_FAMILIES, CandidateList
from jaxcop.copulas.constructions.patched import Patched, Patches
from jaxcop.copulas.family import FamilyLike
from jaxcop.core.types import Numbers
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.heaps import GroupCells
from jaxcop.density.kernel_copula.tied import fit_to_cells, mean_densities
from jaxcop.density.kernel_copula.untied import fit_untied
from jaxcop.density.latent import latent_points
from jaxcop.density.tuning import SHIPPED
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics.derivatives import without_gradient
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample
from jaxcop.stacking.copula import StackedCopula
from jaxcop.stacking.families import AsRows, FamilyModels, fit_families
from jaxcop.stacking.shares import choose, kernel_cost

# So many heaps are set apart. Otherwise one would cost the families their share, and their tails.
_HEAPS = 3
_NO_GRADIENT = (
    "fit_copula chooses among families, so it has no gradient in the data or the weights; "
    "fit_kernel and fit_parametric have one"
)


def _around_heaps(sample: Sample, patches: Patches) -> tuple[Likelihood, AsRows]:
    """The likelihood of what the heaps leave of a tied sample, and how to put them back."""
    whole = Likelihood.of(sample)
    assert whole.lower is not None and whole.weights is not None
    middles = (whole.lower + whole.upper).T / 2
    areas = jnp.prod(whole.upper - whole.lower, axis=1)
    masses = areas * patches.joint(middles[0], middles[1], 2)
    heaped = jnp.minimum(len(sample) * masses, whole.weights)
    lower, upper = (
        jnp.stack([patches.squeezed(axis, ends[:, axis]) for axis in range(2)], axis=1)
        for ends in (whole.lower, whole.upper)
    )
    rest = whole._replace(lower=lower, upper=upper, weights=whole.weights - heaped)
    u, v = jax.vmap(whole.by_row)(middles)
    return rest, lambda terms: patches.log_density(u, v, whole.by_row(terms))


@jax.jit
def stack(candidates: CandidateList, sample: Sample, smooth: KernelCopula) -> StackedCopula:
    """The candidates fitted to `sample`, and mixed with the kernel fit to its latent points."""
    kernel = smooth if sample.tied is False else fit_to_cells(smooth, sample, SHIPPED)
    sample = off_edges(sample)
    rival = sample.effective_size * kernel.log_likelihood / sample.count
    rival -= kernel_cost(kernel.effective_dof, sample.effective_size)

    def tied(rows: Sample) -> tuple[FamilyModels, Patches, Array]:
        patches = GroupCells.of(smooth.knots, smooth.values, rows).patches(_HEAPS, SHIPPED)
        fits = fit_families(candidates, rows, *_around_heaps(rows, patches), rival)
        return fits, patches, jnp.log(mean_densities(kernel.knots, kernel.values, rows))

    def untied(rows: Sample) -> tuple[FamilyModels, Patches, Array]:
        fits = fit_families(candidates, rows, Likelihood.of(rows), lambda terms: terms, rival)
        return fits, Patches.empty(_HEAPS, rows.dtype), kernel.logpdf(rows.values)

    fits, patches, kernel_terms = sample.by_ties(tied, untied)
    choice = choose(candidates, fits, kernel_terms, kernel.effective_dof, sample)
    parts, is_kept = choice.parts, choice.parts.shares > 0
    # A spare place holds independence, which costs nothing to evaluate.
    places, parameters = is_kept * parts.places, jnp.where(is_kept[:, None], parts.parameters, 0)
    return StackedCopula(
        (Patched(Average(candidates, places, parameters, parts.shares), patches), kernel),
        sample.unless_missing(choice.shares),
        jnp.where(is_kept, sample.count * sample.mean(parts.terms.T), 0),
        sample.unless_missing(sample.count * sample.mean(choice.terms)),
        choice.effective_dof,
    )


def fit_copula(
    uv: Numbers, *, weights: Numbers | None = None, families: Sequence[FamilyLike] | None = None
) -> StackedCopula:
    r"""Fit the parametric families and the kernel estimate, and mix the best of them.

    Each family is fitted by likelihood in each of its rotations, and so is a mixture of two. The
    likeliest fits $c_k$ are averaged with Akaike's weights $a_k$. That average and the estimate
    $\hat c$ of `fit_kernel` are then stacked (Smyth and Wolpert 1999), so the density is

    $$c = (1 - w) \sum_k a_k c_k + w \hat c$$

    where w maximises the leave-one-out likelihood, in Akaike's approximation. So the result is
    close to a family where one fits, with its tail dependence, and to the kernel estimate where
    none does. A tied value stands for its interval of ranks, as in `fit_parametric`.

    Args:
        uv: (n, 2) pseudo-observations.
        weights: (n,) sampling weights, as in `pseudo_obs`.
        families: a list of parametric families, each as `Family` takes it. One with no rotation
            is tried in all four. By default they are Gaussian, Student, Frank, Clayton, Gumbel,
            Joe, BB1, BB6, BB7, BB8 and Tawn. Independence and the kernel estimate are always tried.

    Returns:
        A `StackedCopula`. Print it to see what was chosen.

    Example:
        >>> uv = jc.pseudo_obs(jc.Clayton(2.0).sample(jax.random.key(0), 100))
        >>> share, copula = jc.fit_copula(uv).parts[0]
        >>> print(f"{share:.1f} {jc.Family(copula).name} {copula.tau():.1f}")
        0.4 clayton 0.5
    """
    candidates = CandidateList.of(DEFAULT_FAMILIES if families is None else families)
    refuse = partial(without_gradient, reason=_NO_GRADIENT)
    sample = jax.tree.map(refuse, checked_sample(uv, weights))
    latent = latent_points(sample.unranked() if sample.tied is False else sample)
    return stack(candidates, sample, fit_untied(latent, None, None, SHIPPED))
