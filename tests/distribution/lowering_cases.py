import jax
import jax.numpy as jnp

import jaxcop as jc
from jaxcop.distribution.smoothers import METHODS

UV = jax.ShapeDtypeStruct((40, 2), jnp.float32)
LARGE = jax.ShapeDtypeStruct((10_000, 2), jnp.float32)
MANY = jax.ShapeDtypeStruct((40, 4), jnp.float32)
H = jax.ShapeDtypeStruct((), jnp.float32)

CASES = {
    **{
        f"cdf/{method}": lambda m=method: (
            lambda uv, h: jc.cdf(uv, jc.grid(5), h, method=m),
            [UV, H],
        )
        for method in METHODS
    },
    **{
        f"cdf_bandwidth/{rule}": lambda r=rule: (lambda uv: jc.cdf_bandwidth(uv, rule=r), [UV])
        for rule in ("adaptive", "reference", "finite_sample", "cv", "leave_one_out")
    },
    "cdf/gradient": lambda: (jax.grad(lambda h, uv: jc.cdf(uv, jc.grid(5), h).sum()), [H, LARGE]),
    "cdf_cv_score": lambda: (jc.cdf_cv_score, [UV, H]),
    "parametric_pseudo_obs": lambda: (jc.parametric_pseudo_obs, [UV]),
    "smoothed_pseudo_obs": lambda: (jc.smoothed_pseudo_obs, [UV]),
    "pickands": lambda: (jc.pickands, [UV, H]),
    "tail_coefficient": lambda: (jc.tail_coefficient, [UV]),
    "pseudo_obs": lambda: (jc.pseudo_obs, [UV]),
    "as_sample": lambda: (jc.as_sample, [UV]),
    "kendall_tau": lambda: (jc.kendall_tau, [UV]),
    "kendall_tau/large": lambda: (jc.kendall_tau, [LARGE]),
    "kendall_tau/matrix": lambda: (jc.kendall_tau, [MANY]),
    "spearman_rho/matrix": lambda: (lambda x: jc.spearman_rho(x, weights=x[:, 0]), [MANY]),
    "cdf/many": lambda: (lambda uv, h: jc.cdf(uv, uv[:5], h), [MANY, H]),
    "cdf_bandwidth/many": lambda: (jc.cdf_bandwidth, [MANY]),
    "spearman_rho": lambda: (jc.spearman_rho, [UV]),
}
