"""What smoothing takes from a Brownian motion's maximum, over the root of ∫ (w - step)².

`sup_path` takes one constant for every weight function. This shows how little the kernels differ.
"""

import jax.numpy as jnp
import numpy as np
from scipy.signal import fftconvolve

from experiments import common
from jaxcop.numerics.kernels import KERNELS
from jaxcop.supremum.limit import OVERSHOOT
from jaxcop.supremum.path import SMOOTHING_LOSS

STEPS = 2**15


def loss_over_root(name: str, h: float, paths: np.ndarray) -> tuple[float, float]:
    """Its mean and standard error, for the bandwidth h in steps."""
    kernel = KERNELS[name]
    reach = int(kernel.radius * h) + 1
    edges = (np.arange(-reach, reach + 2) - 0.5) / h
    weights = np.array(kernel.cdf(jnp.asarray(edges)), np.float64)
    blur = np.sum((weights - (edges > 0)) ** 2)
    smoothed = fftconvolve(paths, np.diff(weights)[None], "same", axes=1)
    losses = (paths.max(axis=1) + OVERSHOOT - smoothed.max(axis=1)) / np.sqrt(blur)
    return float(losses.mean()), float(losses.std() / np.sqrt(len(losses)))


def main() -> None:
    options = common.parser(__doc__).parse_args()
    rng = np.random.default_rng(options.seed)
    # A bridge, like the limit, has its maximum away from the ends.
    steps = rng.standard_normal((100 if options.quick else 1000, STEPS))
    paths = np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=1)
    rows = [
        {"kernel": name, "h": h / STEPS, "loss": loss, "error": error, "shipped": SMOOTHING_LOSS}
        for name in KERNELS
        for h in (16, 64)
        for loss, error in [loss_over_root(name, h, paths)]
    ]
    common.report(options, "path_constants", rows)


if __name__ == "__main__":
    main()
