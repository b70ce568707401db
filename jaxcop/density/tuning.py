"""The constants of `fit_kernel` and of the latent points that were chosen by simulation.

experiments/density_constants.py scans each. They are one pytree so that a single compiled program
can try any values. The other constants of this package are resolutions or guards, or are derived.
"""

import dataclasses

import jax
from jax import Array

from jaxcop.core.pytree import pytree_dataclass


@pytree_dataclass
class Tuning:
    # The straightening. Its polynomials level off this many standard deviations along the
    # diagonal, where data end. A saved bandwidth's coefficients assume this value.
    saturation: float | Array = 3.5
    # A prior on each coefficient, worth this many observations.
    ridge: float | Array = 4.0
    # A coefficient is dropped if its squared t-statistic is below this, and is shrunk otherwise.
    threshold: float | Array = 2.0
    # Added to each squared residual, so that observations on the diagonal cannot pinch the taper.
    blur: float | Array = 0.02

    # The widths. How much the whole sample's leave-one-out likelihood counts, and how much that of
    # the observations within about `neighborhood` standard deviations.
    global_weight: float | Array = 0.7
    local_weight: float | Array = 1.5
    neighborhood: float | Array = 1.0
    # The prior leans to narrower kernels, since squared error on the uniform scale is mostly bias
    # in the corners, which the likelihood hardly sees. It also leans to round ones.
    narrow_prior: float | Array = 1.25
    round_prior: float | Array = 0.5
    # The prior is flat outside these two widths.
    least_width: float | Array = 0.55
    greatest_width: float | Array = 3.0

    # Where the normal mixtures start, in a sample with unit variances.
    core_variance: float | Array = 0.5
    halo_share: float | Array = 0.2
    halo_variance: float | Array = 3.0
    outlier_share: float | Array = 0.05
    outlier_offset: float | Array = 2.0
    chain_spacing: float | Array = 1.0
    chain_variance: float | Array = 0.5
    lattice_spacing: float | Array = 1.1
    lattice_variance: float | Array = 0.35
    # This many observations' worth of the starting spread stops a component closing on a few.
    spread_prior: float | Array = 1.0
    # Stopping EM early smooths too, here and in the pilot.
    mixture_steps: int | Array = 40

    # Observations credited beforehand to the local likelihood, to each mixture, and to the normal
    # density and independence. Those two rigid ones get a share only if the data ask for it.
    local_prior: float | Array = 1.0
    mixture_prior: float | Array = 0.3
    rigid_prior: float | Array = 0.02
    # The same for leaving the estimate as it is, and for each correction.
    uncorrected_prior: float | Array = 1.0
    correction_prior: float | Array = 0.3
    widest_window: float | Array = 0.12
    # Added to a window's observed and expected counts, to keep their ratio near 1 if both are few.
    window_prior: float | Array = 1.0

    # The pilot under ties. Its kernel's standard deviation on the probit scale, over n^(-1/6).
    pilot_width: float | Array = 2.0
    pilot_steps: int | Array = 8
    # The prior of Fisher's transform of its correlation is (1 - ρ²) to this power, so that weak
    # data show little dependence.
    correlation_prior: float | Array = 2.0

    # A tie group is large if it holds this share of the weight, and also the second over √n.
    large_share: float | Array = 0.05
    large_roots: float | Array = 2.0
    # The rest of a column is cut into pieces, at the multiples of 1 over this.
    pieces: int | Array = 8
    # A cell may miss its count by this many rows, or the second times √n. No cell is then emptied.
    slack_rows: float | Array = 2.0
    slack_roots: float | Array = 0.05
    # The kernel mostly follows groups under this share by itself, so they get more slack.
    narrow_share: float | Array = 0.2
    narrow_slack_roots: float | Array = 0.1


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Shipped(Tuning):
    """It has no leaves, so the values are compiled in and its loops have a gradient."""


SHIPPED: Tuning = _Shipped()
