"""Rows that share a value in both columns, as two markets' returns do on a holiday."""

import numpy as np
import pytest

import jaxcop as jc


def returns(n, both, one, seed=0):
    x = np.random.default_rng(seed).multivariate_normal([0.06, 0.09], [[1, 0.7], [0.7, 1]], n)
    x[:both], x[both : both + one, 0], x[both + one : both + 2 * one, 1] = 0, 0, 0
    return x


def implied(fit, x, value=0):
    cell = jc.Grid(*np.stack([(x < value).mean(axis=0), (x <= value).mean(axis=0)], axis=1))
    return len(x) * np.diff(np.diff(np.asarray(fit.cdf(cell), float)), axis=0).item()


@pytest.mark.parametrize(
    ("n", "both", "one"),
    [
        (500, 20, 6),
        (500, 60, 0),
        pytest.param(1859, 53, 19, marks=pytest.mark.slow),  # as in the DAX and the SMI, 1991-98
        pytest.param(20_000, 40, 10, marks=pytest.mark.slow),
    ],
)
def test_a_heap_keeps_its_rows(n, both, one, tmp_path):
    fit = jc.fit_kernel(jc.pseudo_obs(x := returns(n, both, one)))
    assert implied(fit, x) == pytest.approx(both, abs=np.sqrt(both) / 2)
    fit.save(tmp_path / "fit.json")  # Loading checks the knots and the margins.
    assert jc.KernelCopula.load(tmp_path / "fit.json").values.shape == fit.values.shape


def test_two_heaps_keep_theirs():
    x = returns(500, 20, 3)
    x[-25:] = 1
    fit = jc.fit_kernel(jc.pseudo_obs(x))
    assert [implied(fit, x, value) for value in (0, 1)] == pytest.approx([20, 25], abs=2.5)


def test_ties_that_share_rows_by_chance_move_no_knot():
    x = returns(500, 0, 0)
    tied, untied = (jc.fit_kernel(jc.pseudo_obs(y)) for y in (x.round(1), x))
    np.testing.assert_array_equal(tied.knots, untied.knots)
