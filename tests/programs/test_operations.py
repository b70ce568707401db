"""Each primitive in NumPy against XLA, on awkward values too."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax
from jax.extend.core import jaxprs_in_params

from jaxcop.programs.operations.table import OPERATIONS
from jaxcop.programs.program import Program

pytestmark = pytest.mark.interpreted
RANDOM = np.random.default_rng(0)
ODD = [0.0, -0.0, 0.5, -0.5, 1.0, -1.0, 1.5, 2.5, -2.5, 1e-9, 30.0, -200.0, np.inf, -np.inf, np.nan]
INTEGERS = np.array([0, 1, -1, 2, 7, -7, 31, 32, 33, 2**31 - 1, -(2**31)], np.int32)
PLACES = np.array([[3, 0], [-1, 2], [9, -9], [3, 1]], np.int32)
# Some functions take another way for long arrays.
FLOATS = np.r_[ODD, RANDOM.normal(size=2100)]
CUBE = RANDOM.normal(size=(4, 5, 6))


def each(names):
    return lambda *arguments: [getattr(lax, name)(*arguments) for name in names.split()]


def along_axes(names):
    return lambda x: [getattr(jnp, name)(x, axis) for name in names.split() for axis in (0, 2)]


def scatters(x, places):
    at = x.at[places[:, 0], places[:, 1]]
    changed = [getattr(at, name)(x[:, 0]) for name in ("add", "multiply", "max", "min")]
    return changed, x.at[places[:3, 0]].set(7.0), at.add(1.0, mode="clip")


def gathers(x, places):
    rows, columns = places.T
    window = jax.vmap(lambda start: lax.dynamic_slice(x, (start[0], start[1], start[0]), (2, 3, 2)))
    return (
        [x.at[rows, :, columns].get(mode=mode) for mode in ("clip", "fill")],
        [x[0, 0][places], jnp.take(x, places, axis=1), window(places)],
        jax.vmap(lambda plane, place: plane[place])(x, places),
    )


def products(x):
    square = x[0] @ x[0].T + jnp.eye(5)
    root = lax.linalg.cholesky(square)
    solve = partial(lax.linalg.triangular_solve, root, x[1], left_side=True, lower=True)
    sums = [jnp.einsum(text, x, x) for text in ("aij,akj->aik", "aij,aij->j", "aij,bik->ajbk")]
    return sums, jnp.einsum("ri,aij->raj", square, x), solve(), solve(transpose_a=True)


def shapes(x):
    return (
        [x.reshape(6, -1), x.T, x[:1].squeeze(0), x[::-1, 1::2], jnp.tile(x, (2, 1, 1))],
        [jnp.stack([x, -x], 1), jnp.concatenate([x, -x], 2), jnp.unstack(x), jnp.split(x, [1])],
        [lax.pad(x, x[0, 0, 0], [(1, 2, 0), (-1, 1, 1), (0, -2, 0)]), jnp.arange(3), jnp.copy(x)],
        [lax.dynamic_slice_in_dim(x, 3, 2), lax.dynamic_update_slice_in_dim(x, -x[:2], 9, 0)],
        [lax.optimization_barrier(x), lax.stop_gradient(x), jax.device_put(x), jnp.ones((70, 70))],
    )


def control(x):
    def halve(start):
        first = start, np.int32(0)
        return lax.while_loop(lambda c: abs(c[0]) > 0.1, lambda c: (c[0] / 2, c[1] + 1), first)

    def quadrature(total, node):
        return total + jnp.exp(-node * node * abs(x[0])), None

    return (
        [halve(x[0, 0, 0]), jax.vmap(halve)(x[1, 1])],
        [lax.scan(lambda c, r: (c / 2 + r, c), x[0], x, reverse=back) for back in (False, True)],
        lax.scan(quadrature, x[1], x[2, 2])[0],
        [lax.switch((x[0, 0, 0] * 0 + k).astype(int), [jnp.sin, jnp.cos], x) for k in (-3, 1, 5)],
        jax.grad(lambda y: jax.checkpoint(jax.nn.relu)(y * y - y).sum())(x),
    )


def draws(seed):
    key = jax.random.fold_in(jax.random.key(seed), 5)
    keys = jax.random.split(key, 3)
    bits = [jax.random.bits(key, (2, 3), kind) for kind in (np.uint8, np.uint32)]
    mapped = jax.vmap(partial(jax.random.randint, shape=(4,), minval=0, maxval=9))(keys)
    return bits, mapped, jax.random.key_data(keys[1:]), jax.random.permutation(key, 50)


def conversions(x):
    kinds = np.int32, np.uint32, np.int16, bool, np.float32
    single = x.astype(np.float32)
    bits = [lax.bitcast_convert_type(single[:14], kind) for kind in (np.int32, np.uint8)]
    return [(x * 1e8).astype(kind) for kind in kinds], bits


def pairs(values):
    return [np.repeat(values, len(values)), np.tile(values, len(values))]


CASES = {
    "simple": (each("neg abs sign square sqrt rsqrt cbrt floor ceil is_finite"), FLOATS),
    "exponential": (each("exp exp2 expm1 log log1p logistic tanh sinh cosh"), FLOATS),
    "small logarithms": (lax.log1p, np.geomspace(1e-12, 10, 3000)),
    "circular": (each("sin cos tan asin acos atan asinh acosh atanh"), FLOATS),
    "special": (each("erf erfc erf_inv lgamma digamma"), FLOATS[:40]),
    "rounding": (lambda x: [lax.round(x, way) for way in lax.RoundingMethod], FLOATS),
    "powers": (lambda x: [x**k for k in (-3, 0, 1, 2, 5)], FLOATS),
    "arithmetic": (each("add sub mul div rem pow max min atan2"), *pairs(np.array(ODD))),
    "neighbours": (lambda x: lax.nextafter(x, 2 * x) > x, FLOATS[20:]),
    "comparisons": (each("eq ne lt le gt ge"), *pairs(np.array(ODD))),
    "integers": (each("add mul div rem bitwise_and bitwise_or bitwise_xor"), *pairs(INTEGERS)),
    "shifts": (each("shift_left shift_right_logical shift_right_arithmetic"), *pairs(INTEGERS)),
    "choices": (
        lambda x: (
            [jnp.where(test, x, -x) for test in (x > 0, ~(x > 0) | (x > 0), x > np.inf)]
            + [
                lax.select_n((x > 0) + (x > 1).astype(np.int32), x, -x, 2 * x),
                lax.clamp(-1.0, x, 1.0),
            ]
        ),
        FLOATS,
    ),
    "conversions": (conversions, FLOATS),
    "reductions": (along_axes("sum prod max min argmax argmin"), CUBE.round(1)),
    "logic": (lambda x: [x.all(0), x.any(1), lax.reduce_xor(x, (2,))], CUBE > -1),
    "running": (lambda x: [each("cumsum cumprod cummax cummin")(x, 1, b) for b in (0, 1)], CUBE),
    "orders": (
        lambda x: (
            [jnp.sort(x), jnp.argsort(x), jnp.searchsorted(jnp.sort(x), x), x.argmax()]
            + [jnp.searchsorted(jnp.sort(x), x, side="right"), jnp.lexsort((-x, x.round()))]
        ),
        FLOATS[:60].round(1),
    ),
    "largest": (lambda x: lax.top_k(x, 3), CUBE.round()),
    "spectra": (lambda x: jnp.fft.irfft(jnp.fft.rfft(x).conj(), 6), CUBE),
    "gathers": (gathers, CUBE, PLACES),
    "scatters": (scatters, CUBE, PLACES),
    "products": (products, CUBE),
    "shapes": (shapes, CUBE),
    "control": (control, CUBE),
    "draws": (draws, np.int32(-7)),
}


def assert_as_xla(function, *arguments):
    (found,) = Program(function).interpret([arguments], 1)
    expected = jax.jit(function)(*arguments)
    for index, (x, y) in enumerate(zip(*map(jax.tree.leaves, (found, expected)), strict=True)):
        assert (x.shape, x.dtype) == (y.shape, y.dtype)
        if jnp.issubdtype(x.dtype, jnp.floating):
            close = 200 * np.finfo(x.dtype).eps
            adds_up = np.ndim(arguments[0]) > 1
            floor = close if adds_up else np.finfo(x.dtype).tiny
            np.testing.assert_allclose(x, y, close, floor, err_msg=str(index))
        else:
            np.testing.assert_array_equal(x, y, str(index))


@pytest.mark.parametrize("is_double", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_numpy_gives_what_xla_does(name, is_double):
    with jax.enable_x64(is_double):
        assert_as_xla(*CASES[name])


def primitives(program):
    for step in getattr(program, "jaxpr", program).eqns:
        yield step.primitive.name
        for inner in jaxprs_in_params(step.params):
            yield from primitives(inner)


def test_every_operation_has_a_case():
    traced = (jax.make_jaxpr(function)(*arguments) for function, *arguments in CASES.values())
    covered = {name for program in traced for name in primitives(program)}
    inside_others = {"threefry2x32", "iota_2x32_shape", "polynomial", "empty", "empty2"}
    inside_others |= {"lt_to", "le_to"}  # which newer JAX hides inside searchsorted
    assert set(OPERATIONS) - covered <= inside_others


@given(st.lists(st.integers(-12, 12), min_size=8, max_size=8))
def test_any_index_reads_and_writes_where_xla_does(indices):
    places = np.array(indices, np.int32).reshape(4, 2)
    assert_as_xla(gathers, CUBE, places)
    if len(set(places[:3, 0] % 4)) == 3:  # Which of two values is set is not defined.
        assert_as_xla(scatters, CUBE, places)
