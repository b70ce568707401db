"""How much of the result each fitted family and the kernel fit make up.

The constants were chosen on the development copulas of experiments/pair_designs.py.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.candidates.listing import CandidateList
from jaxcop.density.kernel_copula.stacking import best_shares
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted
from jaxcop.stacking.families import FamilyModels, Parts, costs, score

# So many candidates are kept, if they have this share of the families' weight. More gain nothing.
_KEPT, _LEAST_SHARE = 4, 0.02
# A mixture that has less is mostly one of those again, with a trace of independence.
_LEAST_PAIR_SHARE = 0.15
# A fit this close to a simpler one's likelihood repeats it, as BB1 at θ = 0 does Gumbel's.
_SAME_FIT = 0.05
# Independence is this much likelier beforehand than its `costs` say.
_INDEPENDENCE_ODDS = 5.0
# The kernel fit's degrees of freedom count two means and two variances, which ranks fix.
_FIXED_BY_MARGINS = 4
# They leave out its choice of widths and shares, which has more room in a large sample.
_CHOICE_COST, _FREE_CHOICES_UP_TO = 2.0, 2000
# In observations. The first are shared out by the likelihoods, which keeps noise from giving the
# worse of the two a share. The second are the kernel fit's, so that no new point is impossible.
_CREDIT, _KERNEL_CREDIT = 4.0, 0.5


class Choice(NamedTuple):
    parts: Parts  # with their shares of the families' average
    shares: Array  # of that average and of the kernel fit
    terms: Array  # each row's log density under the mixture
    effective_dof: Array


def kernel_cost(effective_dof: Array, n: Array | int) -> Array:
    """What leaving each row out in turn would take from the kernel fit's log-likelihood."""
    excess = jnp.maximum(jnp.asarray(n, effective_dof.dtype) / _FREE_CHOICES_UP_TO, 1)
    return jnp.maximum(effective_dof - _FIXED_BY_MARGINS, 0) + _CHOICE_COST * jnp.log(excess)


def _averaged(candidates: CandidateList, fits: FamilyModels) -> tuple[Parts, Array]:
    """The likeliest models with Akaike's weights, and the sizes of those models.

    Stacking so many like fits would be noisier.
    """
    alone, likelihoods, sizes = fits.alone, fits.log_likelihoods, candidates.sizes
    is_level = jnp.abs(likelihoods[:, None] - likelihoods[None]) < _SAME_FIT
    is_repeat = (is_level & (sizes[:, None] > sizes[None])).any(axis=1)
    scores = score(likelihoods, costs(candidates, likelihoods.dtype))
    scores = jnp.where(is_repeat, -jnp.inf, scores.at[0].add(math.log(_INDEPENDENCE_ODDS)))
    scores, chosen = lax.top_k(scores, min(_KEPT, len(sizes)))
    weights = jax.nn.softmax(jnp.append(scores, fits.pair_score))
    least = jnp.full_like(weights, _LEAST_SHARE).at[-1].set(_LEAST_PAIR_SHARE)
    weights = jnp.where(weights < least, 0, weights)
    weights /= weights.sum()
    singles = jax.tree.map(lambda x: x[chosen], alone)._replace(shares=weights[:-1])
    pair = fits.pair._replace(shares=weights[-1] * fits.pair.shares)
    counts = jnp.asarray(sizes, weights.dtype)
    counts = jnp.append(counts[chosen], jnp.full(2, counts[fits.pair.places].sum() + 1))
    return jax.tree.map(lambda *fields: jnp.concatenate(fields), singles, pair), counts


def choose(
    candidates: CandidateList, fits: FamilyModels, kernel: Array, kernel_dof: Array, sample: Sample
) -> Choice:
    """`kernel` has the kernel fit's log density at each row, as the `fits` have theirs."""
    parts, sizes = _averaged(candidates, fits)
    weights, n = parts.shares, sample.effective_size
    counts = weighted(jnp.ones_like(kernel), sample.weights) * (n / len(sample))
    logs = jnp.concatenate([jnp.where(weights[:, None] > 0, parts.terms, -jnp.inf), kernel[None]])
    logs = jnp.where(counts[None] > 0, logs, 0)
    scale = logs.max(axis=0)
    densities = jnp.exp(logs - scale[None]) + 1e-30
    dof = jnp.append(sizes, kernel_cost(kernel_dof, n))
    # Akaike's approximation: leaving a row out costs its log density dof / n on average.
    left_out = densities * jnp.exp(-jnp.minimum(dof / n, 10))[:, None]
    rivals = jnp.stack([matmul(weights, left_out[:-1]), left_out[-1]])
    totals = matmul(jnp.log(rivals), counts)
    prior = _CREDIT * jax.nn.softmax(totals / 2) + jnp.array([1e-3, _KERNEL_CREDIT], sample.dtype)
    shares = best_shares(rivals, counts, prior)
    each = jnp.append(shares[0] * weights, shares[1])
    return Choice(parts, shares, scale + jnp.log(matmul(each, densities)), matmul(each, dof))
