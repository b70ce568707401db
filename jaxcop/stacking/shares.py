"""How much of the result each fitted family and the kernel fit make up.

The constants were chosen on the development copulas of experiments/pair_designs.py.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.candidates.listing import CandidateList
from jaxcop.density.kernel_copula.stacking import best_shares
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted
from jaxcop.stacking.families import FamilyFits

# So many candidates are kept, if they have this share of the families' weight. More gain nothing.
_KEPT, _LEAST_SHARE = 4, 0.02
# A fit this close to a simpler one's likelihood repeats it, as BB1 at θ = 0 does Gumbel's.
_SAME_FIT = 0.05
# Each parameter makes a family this much less likely beforehand, and its rotations share its odds.
_PARAMETER_ODDS, _INDEPENDENCE_ODDS = 1 / 3, 5.0
# A likelihood of ranks counts for a little less than one of observations.
_TEMPERING = 0.8
# The kernel fit's degrees of freedom count two means and two variances, which ranks fix.
_FIXED_BY_MARGINS = 4
# In observations. The first are shared out by the likelihoods, which keeps noise from giving the
# worse of the two a share. The second are the kernel fit's, so that no new point is impossible.
_CREDIT, _KERNEL_CREDIT = 4.0, 0.5


class Choice(NamedTuple):
    chosen: Array  # places among the candidates, from the likeliest
    weights: Array  # theirs in the families' average
    shares: Array  # of that average and of the kernel fit
    terms: Array  # each row's log density under the mixture
    effective_dof: Array


def _averaged(candidates: CandidateList, log_likelihoods: Array) -> tuple[Array, Array]:
    """The likeliest candidates and their Akaike weights. Stacking so many like fits is noisier."""
    sizes, turns = candidates.sizes, np.array([*map(len, candidates.turns)])[candidates.kinds]
    odds = np.where(candidates.kinds == 0, _INDEPENDENCE_ODDS, _PARAMETER_ODDS**sizes / turns)
    prior = jnp.asarray(np.log(odds) - _TEMPERING * sizes, log_likelihoods.dtype)
    is_level = jnp.abs(log_likelihoods[:, None] - log_likelihoods[None]) < _SAME_FIT
    is_repeat = (is_level & (sizes[:, None] > sizes[None])).any(axis=1)
    scores = jnp.where(is_repeat, -jnp.inf, _TEMPERING * log_likelihoods + prior)
    scores, chosen = lax.top_k(scores, min(_KEPT, len(sizes)))
    weights = jax.nn.softmax(scores)
    weights = jnp.where(weights < _LEAST_SHARE, 0, weights)
    return chosen, weights / weights.sum()


def choose(
    candidates: CandidateList, fits: FamilyFits, kernel: Array, kernel_dof: Array, sample: Sample
) -> Choice:
    """`kernel` has the kernel fit's log density at each row."""
    chosen, weights = _averaged(candidates, fits.log_likelihood)
    n, counts = sample.effective_size, weighted(jnp.ones_like(kernel), sample.weights)
    counts *= n / len(sample)
    logs = jnp.concatenate([jnp.where(weights[:, None] > 0, fits.terms[chosen], 0), kernel[None]])
    logs = jnp.where(counts[None] > 0, logs, 0)
    scale = logs.max(axis=0)
    densities = jnp.exp(logs - scale[None]) + 1e-30
    sizes = jnp.asarray(candidates.sizes, sample.dtype)[chosen]
    dof = jnp.append(sizes, jnp.maximum(kernel_dof - _FIXED_BY_MARGINS, 0))
    # Akaike's approximation: leaving a row out costs its log density dof / n on average.
    left_out = densities * jnp.exp(-jnp.minimum(dof / n, 10))[:, None]
    rivals = jnp.stack([matmul(weights, left_out[:-1]), left_out[-1]])
    totals = matmul(jnp.log(rivals), counts)
    prior = _CREDIT * jax.nn.softmax(totals / 2) + jnp.array([1e-3, _KERNEL_CREDIT], sample.dtype)
    shares = best_shares(rivals, counts, prior)
    each = jnp.append(shares[0] * weights, shares[1])
    terms = scale + jnp.log(matmul(each, densities))
    return Choice(chosen, weights, shares, terms, matmul(each, dof))
