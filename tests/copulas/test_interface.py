"""What all copulas share: shapes, dtypes, checks, rotations and the naming of families."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcop as jc

GRID = jc.Grid([0, 0.2, 0.55, 1], [0, 0.1, 0.4, 0.8, 1])


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (jc.Clayton, [-1], "Clayton's theta must be finite and above -1"),
        (jc.Frank, [np.nan], "Frank's theta must be finite"),
        (jc.Frank, [np.inf], "Frank's theta must be finite"),
        (jc.Frank, ["five"], "Frank's theta must be finite"),
        (jc.Gumbel, [0.9], "at least 1; got 0.9"),
        (jc.Joe, [[2, 0]], "at least 1; got 0"),
        (jc.Plackett, [0], "positive"),
        (jc.FGM, [1.1], r"\[-1, 1\]"),
        (jc.AMH, [-2], r"\[-1, 1\]"),
        (jc.Gaussian, [1], "perfect dependence"),
        (jc.Gaussian, [1 - 1e-10], "in float32"),
        (jc.Student, [0.5, 0], "Student's df must be positive"),
        (jc.Rotated, [jc.Independence(), 45], "degrees must be one of 0, 90, 180, 270"),
        (jc.Rotated, [jc.Clayton, 90], r"Family\(Clayton, degrees=90\)"),
        (jc.Family, ["gumble"], "unknown family 'gumble'; the families are"),
        (jc.Family, ["clayton45"], "degrees must be one of"),
        (jc.Family, [3], "family must be a parametric family"),
    ],
)
def test_bad_arguments_are_named(family, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        family(*arguments)


def test_the_type_of_a_parameter_compiles_nothing(compilations):
    jc.Frank(2.0).cdf(GRID)
    compilations.clear()
    for theta in (5, 5.0, np.float64(5), np.float32(-3), np.int64(2)):
        jc.Frank(theta).cdf(GRID)
    assert not compilations


def test_results_follow_the_dtype_of_the_points(x64):
    points = np.float32([[0.2, 0.3]])
    assert jc.Student(0.5, 4).cdf(points).dtype == np.float32
    assert jc.Frank(np.float32(5)).sample(jax.random.key(0), 3).dtype == np.float32


def test_an_array_of_parameters_needs_vmap():
    copulas = jc.Frank([1.0, 2.0, 3.0, 4.0, 5.0])
    with pytest.raises(ValueError, match="jax.vmap"):
        copulas.cdf(GRID)
    batch = jax.vmap(lambda copula: copula.cdf(GRID))(copulas)
    np.testing.assert_allclose(batch[1], jc.Frank(2).cdf(GRID), atol=1e-7)


def test_repr():
    assert repr(jc.Rotated(jc.Student(0.5, 4), 90)) == "Rotated(Student(rho=0.5, df=4), 90)"
    assert repr(jc.Frank([1, 2])) == "Frank(theta=<array (2,)>)"
    seen = []
    jax.eval_shape(lambda copula: seen.append(repr(copula)), jc.Frank(1))
    assert seen == ["Frank(theta=<traced>)"]


@pytest.mark.parametrize("copula", [jc.Student(-0.4, 3), jc.Independence()], ids=repr)
def test_a_grid_equals_its_points(copula):
    def functions(at):
        return jnp.stack([copula.cdf(at), copula.pdf(at), copula.conditional(at, given=1)])

    on_grid, at_points = jax.jit(lambda: (functions(GRID), functions(GRID.points())))()
    np.testing.assert_allclose(on_grid.reshape(3, -1), at_points, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotations_turn_anticlockwise(degrees):
    base = jc.Rotated(jc.Clayton(2.0), 90)  # not exchangeable, so transposing it would show
    copula, key = jc.Rotated(base, degrees), jax.random.key(0)
    points = np.float32([[0.2, 0.7], [0.6, 0.45], [0.85, 0.9]])

    @jax.jit
    def everything():
        slopes = jax.vmap(jax.grad(copula.cdf))(points)
        given = [copula.conditional(points, given=axis) for axis in (0, 1)]
        v = copula.conditional_inverse(jnp.stack([points[:, 0], given[0]], axis=1))
        u = copula.conditional_inverse(jnp.stack([given[1], points[:, 1]], axis=1), given=1)
        mixed = jax.vmap(jax.grad(copula.conditional))(points)[:, 1]
        pairs = [(slopes.T, jnp.stack(given)), (jnp.stack([u, v]), points.T)]
        return copula.cdf(GRID), copula.sample(key, 20_000), [*pairs, (mixed, copula.pdf(points))]

    cdf, sample, pairs = everything()
    for left, right in pairs:
        np.testing.assert_allclose(left, right, atol=2e-5)
    u, v = np.asarray(base.sample(key, 20_000)).T
    for _ in range(degrees // 90):
        u, v = 1 - v, u
    for draws in (np.stack([u, v], axis=1), np.asarray(sample)):
        shares = (draws[:, None] <= np.asarray(GRID.points())).all(axis=2).mean(axis=0)
        np.testing.assert_allclose(cdf.ravel(), shares, atol=0.015)
    np.testing.assert_array_equal(cdf[:, -1], GRID.u)
    np.testing.assert_array_equal(cdf[-1], GRID.v)
    assert copula.tau() == (0.5 if degrees % 180 else -0.5)


@given(st.sampled_from([jc.Clayton, jc.Frank, jc.Plackett]), st.floats(-0.99, 0.99))
def test_no_rectangle_has_negative_mass(family, tau):
    cdf = np.asarray(family.from_tau(tau).cdf(jc.grid(11)))
    assert np.diff(np.diff(cdf, axis=0), axis=1).min() > -5e-7


@pytest.mark.parametrize(
    ("family", "name", "parameters"),
    [
        (jc.Gumbel, "gumbel", ("theta",)),
        (" Clayton_270", "clayton270", ("theta",)),
        (jc.Student, "student", ("rho", "df")),
        ("student90", "student90", ("rho",)),
        (jc.Rotated(jc.Student(0.1, 2.5), 90), "student2.5_90", ("rho",)),
        (jc.Independence(), "independence", ()),
    ],
)
def test_ways_to_name_a_family(family, name, parameters):
    assert jc.Family(family).name == jc.Family(name).name == name
    assert jc.Family(family).parameter_names == parameters


def test_a_rotated_family_has_the_mirrored_range():
    family = jc.Family(jc.Gumbel, degrees=90)
    assert family.tau_range == (-0.999, 0)
    assert family.from_tau(-0.5).tau() == -0.5
    with pytest.raises(ValueError, match=r"\[-0.999, 0\] for gumbel90; got 0.5"):
        family.from_tau(0.5)
    with pytest.raises(ValueError, match="only Student has a df"):
        jc.Family(jc.Frank, df=3)
