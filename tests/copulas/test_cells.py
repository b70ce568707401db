"""Mean densities over cells, against closed forms in 60 digits."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.copulas.cell_densities import corner_values, log_mean_densities

# (u from, u to, v from, v to): large, tiny, long and thin, far from the diagonal, and segments.
CELLS = np.array(
    [
        (0, 0.7, 0, 0.7),
        (0.6, 1, 0.75, 1),
        (0.5, 0.501, 0.52, 0.521),
        (0, 0.7, 0.65, 0.6501),
        (0.2, 0.2002, 0.1, 1),
        (0.8, 1, 0, 0.01),
        (0.999, 1, 0.999, 1),
        (0, 0.7, 0.4, 0.4),
        (0.3, 0.3, 0.3, 0.3001),
        (0.8, 1, 0.001, 0.001),
        (0.999, 0.999, 0, 0.3),
    ],
    np.float32,
)
FORMULAS = {
    jc.Clayton: lambda t, u, v: (u**-t + v**-t - 1) ** (-1 / t),
    jc.Gumbel: lambda t, u, v: mpmath.exp(
        -(((-mpmath.log(u)) ** t + (-mpmath.log(v)) ** t) ** (1 / t))
    ),
}


def exact(kind, theta, cell):
    a, b, c, d = (mpmath.mpf(float(x)) for x in cell)
    a, c = (low if low < high else high - mpmath.mpf(10) ** -25 for low, high in [(a, b), (c, d)])

    def cdf(u, v):
        return FORMULAS[kind](mpmath.mpf(theta), u, v) if u * v else 0

    return mpmath.log((cdf(b, d) - cdf(a, d) - cdf(b, c) + cdf(a, c)) / ((b - a) * (d - c)))


@jax.jit
def values_and_slopes(copula, cells):
    lower, upper = cells[:, ::2], cells[:, 1::2]
    tangent = jax.tree.map(jnp.ones_like, copula)
    return jax.jvp(
        lambda x: log_mean_densities(x, lower, upper, lower < upper), [copula], [tangent]
    )


@pytest.mark.parametrize(
    ("kind", "dtype"), [(jc.Clayton, np.float32), (jc.Gumbel, np.float32), (jc.Gumbel, np.float64)]
)
@pytest.mark.parametrize("theta", [1.25, 4.0])
def test_values_and_slopes_are_right_for_cells_of_any_size(kind, theta, dtype):
    with mpmath.workdps(60):
        values = [float(exact(kind, theta, cell)) for cell in CELLS]
        step = 2.0**-20
        slopes = [float(exact(kind, theta + step, x) - exact(kind, theta, x)) / step for x in CELLS]
    with jax.enable_x64(dtype == np.float64):
        ours = values_and_slopes(kind(dtype(theta)), CELLS.astype(dtype))
    tolerance = np.full(len(CELLS), 2e-3 if dtype == np.float32 else 1e-5)
    # In the corner at (1, 1) float32 has no digits for a difference, and the density has a pole.
    tolerance[6] *= 5
    errors = np.abs(np.subtract(ours, [values, slopes]))
    np.testing.assert_array_less(errors, tolerance * (1 + 5 * np.abs([values, slopes])))


def test_a_cell_outside_the_support_is_impossible_and_a_sliver_is_not():
    cells = np.array([(0, 0.2, 0, 0.2), (0, 0.251, 0, 0.251)], np.float32)
    values, _ = values_and_slopes(jc.Clayton(np.float32(-0.5)), cells)
    sliver = (2 * 0.251**0.5 - 1) ** 2 / 0.251**2
    np.testing.assert_allclose(values, [-np.inf, np.log(sliver)], atol=2e-3)


OTHERS = ["gaussian", "clayton", "frank", "gumbel", "joe", "plackett", "fgm", "amh"]
OTHERS += ["bb1", "bb6", "bb7", "bb8", "tawn", "galambos", "husler_reiss"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["student", *OTHERS])
def test_float32_has_the_second_derivatives_that_standard_errors_need(name):
    """Those of a rectangle's corners, in the parameters and the ends, against differences."""
    family = jc.Family(name)
    u, v = np.meshgrid([0.001, 0.3, 0.5, 0.98], [0.02, 0.3, 0.6, 0.999])

    @jax.jit
    def slopes(x, u, v):
        def corners(x):
            return corner_values(family.member(*x[2:]), u + x[0], v + x[1])

        first = jax.jacfwd(corners)
        return first(x), jax.jacfwd(first)(x)

    copula = family.from_tau(0.15 if name in ("fgm", "amh") else 0.4)
    point = np.r_[0, 0, [getattr(copula, own) for own in family.parameter_names]]
    found = slopes(*map(np.float32, (point, u, v)))[1]
    with jax.enable_x64(True):
        steps = 1e-7 * np.eye(len(point))
        moved = np.stack([np.asarray(slopes(point + step, u, v)[0]) for step in steps], axis=-1)
        expected = (moved - np.asarray(slopes(point, u, v)[0])[..., None]) / 1e-7
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.01)
