import jax
import numpy as np
import pytest

from jaxcop.numerics.maxima import largest


@pytest.mark.parametrize("length", [10, 20_000])
def test_a_nan_is_kept_in_arrays_of_any_length(length):
    sizes = np.random.default_rng(0).random((3, length), np.float32)
    sizes[0, 1], sizes[1, 2] = np.nan, np.inf
    np.testing.assert_array_equal(jax.jit(lambda x: largest(x, 1))(sizes), sizes.max(axis=1))
