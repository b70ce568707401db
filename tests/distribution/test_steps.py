"""The sums in an accelerator's steps, run on the CPU."""

import jax
import numpy as np
import pytest
from jax import lax

import jaxcop as jc
from jaxcop.distribution import engine, tie_averages
from jaxcop.samples.boundary.checked import checked_sample

AXIS = np.float32([0.1, 0.37, 0.5, 0.93])


@pytest.fixture(autouse=True)
def as_an_accelerator(monkeypatch):
    monkeypatch.setattr(lax, "platform_dependent", lambda *given, cpu, default: default(*given))


def ramp(axis, column):
    return (axis[None] - column[:, None] + 1) / 2


def mean_product(sample):
    return jax.jit(lambda sample: engine.mean_product(ramp, sample, jc.Grid(AXIS, AXIS)))(sample)


@pytest.mark.parametrize("elements", [2**15, 2**23])
def test_lanes_give_the_sum_over_tied_and_weighted_rows(monkeypatch, elements):
    """A ramp's mean over a block of ties is its value at the block's middle."""
    monkeypatch.setattr(tie_averages, "_ACCELERATOR_ELEMENTS", elements)
    rng, n = np.random.default_rng(0), 20_011
    x = rng.integers(0, 7, (n, 1)) + rng.integers(0, 40, (n, 2))
    weights = np.float64(rng.random(n) < 0.9)
    kept = np.asarray(jc.pseudo_obs(x[weights > 0]), float)
    expected = ramp(AXIS, kept[:, 0]).T @ ramp(AXIS, kept[:, 1]) / len(kept)
    found = mean_product(checked_sample(jc.pseudo_obs(x, weights=weights), weights, pad=False))
    np.testing.assert_allclose(found, expected, atol=2e-6)


def test_float32_keeps_its_digits_over_a_million_rows():
    uv = np.random.default_rng(0).random((10**6 + 3, 2), np.float32)
    left, right = (ramp(AXIS, column) for column in np.float64(uv).T)
    np.testing.assert_allclose(mean_product(engine.Sample(uv)), left.T @ right / len(uv), rtol=5e-7)


@pytest.mark.parametrize("width", [1, 101, 2001, 10**5])
def test_steps_are_few_and_their_tables_bounded(width):
    n, seen = 10**7, []
    tie_averages.in_steps(seen.append, n, width)
    (steps,) = seen
    rows = -(-n // (steps.length * steps.lanes))
    assert rows <= 4096 and 2**21 < steps.lanes * rows * width <= 2**23
