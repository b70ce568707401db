from functools import partial

import jax
import numpy as np

import jaxcop as jc

UV = np.float32([np.arange(1, 13), 5 * np.arange(1, 13) % 13]).T / 13


def on_data(test, traced=False, **options):
    """Traced data may be tied, which is long to trace. `programs/test_calls.py` covers ties."""
    call = partial(test, replicates=19, **options)
    return lambda: (
        (call, [jax.random.key(0), UV]) if traced else (partial(call, uv=UV), [jax.random.key(0)])
    )


CASES = {
    "exchangeability_test": on_data(jc.exchangeability_test),
    "radial_symmetry_test": on_data(jc.radial_symmetry_test, traced=True, bootstrap="flip"),
    "extreme_value_test": on_data(jc.extreme_value_test, resolution=10),
    "change_point_test": on_data(jc.change_point_test, traced=True),
}
