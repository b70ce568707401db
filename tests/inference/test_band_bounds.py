"""Limits between a band's points, and inside cells of ties."""

import dataclasses
import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import jaxcop as jc

KEY, AT, COPULA = jax.random.key(0), jc.grid(11), jc.Frank(5.0)
X = np.asarray(COPULA.sample(KEY, 100))


@functools.cache
def any_band():
    return jc.lil_band(jc.pseudo_obs(X), at=AT)


def band_of(lower, upper, at):
    return dataclasses.replace(any_band(), lower=lower, upper=upper, at=at)


@given(st.floats(-30, 30), st.integers(0, 2**32 - 1))
def test_a_copula_that_is_known_at_some_points_lies_within_the_bounds_elsewhere(theta, seed):
    copula, rng = jc.Frank(theta), np.random.default_rng(seed)
    known, wanted = jc.Grid(rng.random(4), rng.random(3)), jc.Grid(rng.random(6), rng.random(5))
    values = copula.cdf(known)
    lower, upper = band_of(values, values, known).bounds(wanted)
    assert (lower - 1e-5 <= copula.cdf(wanted)).all() and (copula.cdf(wanted) <= upper + 1e-5).all()
    by_points = band_of(values.ravel(), values.ravel(), known.points()).bounds(wanted.points())
    np.testing.assert_allclose(by_points, [lower.ravel(), upper.ravel()], atol=1e-6)


@pytest.mark.parametrize("point", [(2, 3), (5, 8), (9, 1), (7, 7)])
def test_from_one_point_the_bounds_are_those_of_a_linear_programme_over_copulas(point):
    def below(i, j):
        return np.outer(np.arange(10) < i, np.arange(10) < j).ravel()

    margins = [below(k, 10) for k in range(1, 11)] + [below(10, k) for k in range(1, 11)]
    totals = np.r_[AT.u[1:], AT.u[1:], 0.3].astype(float).round(6)
    extremes = [
        sign * linprog(sign * below(*point), A_eq=[*margins, below(4, 6)], b_eq=totals).fun
        for sign in (1, -1)
    ]
    known = band_of(*np.float32([[0.3], [0.3]]), np.float32([[0.4, 0.6]]))
    np.testing.assert_allclose(known.bounds(np.divide(point, 10)), extremes, atol=1e-6)


def test_bounds_keep_the_axis_of_bandwidths_and_never_loosen_the_band():
    band = jc.lil_band(jc.pseudo_obs(X), h=[0.05, 0.3], at=AT)
    lower, upper = band.bounds(AT)
    assert lower.shape == (2, 11, 11) and band.bounds([0.3, 0.4])[0].shape == (2,)
    assert (lower >= band.lower).all() and (upper <= band.upper).all()


@pytest.mark.parametrize("at", [AT, pytest.param(AT.points(), marks=pytest.mark.slow)])
def test_a_cell_of_ties_leaves_room_for_every_copula_that_gives_the_same_data(at):
    # Only C(1/2, 1/2) = 0.4 is identified. Inside each quadrant the rows may rise or fall.
    halves = np.repeat([[0.0, 0], [0, 1], [1, 0], [1, 1]], [40, 10, 10, 40], axis=0)
    band = jc.bootstrap_band(KEY, jc.pseudo_obs(halves), at=at, replicates=199)
    lower, upper = (np.asarray(x).reshape(11, 11) for x in (band.lower, band.upper))
    assert lower[2, 2] == 0 and upper[2, 2] == pytest.approx(0.2)
    assert lower[4, 4] == pytest.approx(lower[5, 5] - 0.2, abs=1e-6)
    assert 0.25 < lower[5, 5] < 0.4 < upper[5, 5] <= 0.5
