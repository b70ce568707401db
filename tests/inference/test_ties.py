import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.inference.bands.calibrations import hidden_by_ties
from jaxcop.samples.ranks import rank_data

SAMPLE = np.asarray(jc.Frank(5.0).sample(jax.random.key(0), 100))


def hidden(data, at):
    return jax.jit(hidden_by_ties)(rank_data(data), at)


def test_without_ties_nothing_is_hidden():
    assert not np.any(hidden(SAMPLE, jc.grid(11)))


def test_two_values_a_column_hide_all_but_the_medians():
    halves = np.median(SAMPLE, axis=0) < SAMPLE
    guess, doubt = hidden(halves.astype(float), jc.grid(5))
    reference = jc.Frank.from_tau(jc.kendall_tau(halves.astype(float)))
    inside, corner = reference.cdf([[0.25, 0.25], [0.5, 0.5]]).tolist()
    assert guess[1, 1] == pytest.approx(inside - corner / 4, abs=1e-6)
    assert doubt[1, 1] > guess[1, 1] > 0
    assert not np.any(doubt[::2, ::2])
