"""When a program is interpreted and when it is compiled."""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import mlir

import jaxcop as jc
from jaxcop.programs import effort, saved
from jaxcop.programs.operations.table import OPERATIONS
from jaxcop.programs.program import Program, program
from jaxcop.programs.script import NeedsCompiler

pytestmark = pytest.mark.interpreted
X = np.arange(4, dtype=np.float32)


@pytest.fixture
def doubled():
    return Program(lambda x: 2 * x)


def test_a_job_is_compiled_when_it_comes_a_fourth_time(doubled, compilations):
    counts = []
    with effort.setting(effort._JOB, None):
        for _ in range(6):
            np.testing.assert_array_equal(doubled(X), 2 * X)
            counts.append(len(compilations))
    assert counts == [0, 0, 0, 1, 1, 1]


def test_calls_within_one_job_are_compiled_once_they_have_cost_as_much(doubled, compilations):
    long = np.ones(2**20, np.float32)
    for _ in range(10):
        doubled(long)
    assert not compilations
    for _ in range(300):
        doubled(long)
    assert len(compilations) == 1


@pytest.mark.parametrize("block", [jc.always_compile, lambda: jax.debug_nans(True)])
def test_the_user_can_ask_for_the_compiler(doubled, compilations, block):
    with block():
        np.testing.assert_array_equal(doubled(X), 2 * X)
    assert len(compilations) == 1


def count_to(end):
    return lax.while_loop(lambda k: k < end, lambda k: k + 1, np.int32(0))


def test_a_loop_that_proves_long_is_handed_to_the_compiler(compilations):
    counted = Program(count_to)
    assert (int(counted(np.int32(10))), compilations) == (10, [])
    assert (int(counted(np.int32(10**8))), len(compilations)) == (10**8, 1)


def test_work_that_needs_much_memory_unfused_is_compiled():
    outer = Program(lambda x: (x[:, None] * x)[0, 0])
    assert outer.interpret([(np.ones(100, np.float32),)], 1, memory=10**6) is not None
    assert outer.interpret([(np.ones(1000, np.float32),)], 1, memory=10**6) is None


def test_an_unknown_primitive_is_left_to_the_compiler(compilations):
    novel = Primitive("novel")
    novel.def_abstract_eval(lambda x: x)
    mlir.register_lowering(novel, mlir.lower_fun(lambda x: x + 1, multiple_results=False))
    np.testing.assert_array_equal(Program(lambda x: novel.bind(x))(X), X + 1)
    assert len(compilations) == 1


def test_an_unknown_parameter_is_left_to_the_compiler():
    OPERATIONS["add"].bound({"novel": None})
    with pytest.raises(NeedsCompiler):
        OPERATIONS["add"].bound({"novel": 1})


def test_a_step_that_numpy_refuses_is_left_to_the_compiler(monkeypatch):
    monkeypatch.setitem(OPERATIONS, "cos", OPERATIONS["add"])
    np.testing.assert_allclose(Program(lambda x: lax.cos(x))(X), np.cos(X), rtol=1e-6)


def test_a_callback_runs_once():
    seen = []
    Program(lambda x: jax.debug.callback(seen.append, x))(X)
    jax.effects_barrier()
    assert len(seen) == 1


def test_a_result_is_as_jit_gives_it_and_shares_no_memory_with_the_input():
    @program(static=["scale"])
    def several(x, number, scale):
        return {"same": x, "weak": number * scale, "key": jax.random.key(3)}

    mine = X.copy()
    found = several(mine, 1.5, scale=2)
    mine[:] = 9
    with jc.always_compile():
        expected = several(X, 1.5, scale=2)
    for name, value in found.items():
        assert isinstance(value, jax.Array) and jax.typeof(value) == jax.typeof(expected[name])
        assert (value == expected[name]).all()


def test_a_program_is_transformed_like_any_function(doubled):
    np.testing.assert_array_equal(jax.vmap(jax.grad(doubled))(X), [2] * 4)
    assert jax.eval_shape(doubled, X).shape == (4,)


def test_no_setting_of_jax_is_changed():
    before = dict(jax.config.values)
    for block in (contextlib.nullcontext, jc.always_compile):
        with block():
            jc.kendall_tau(np.c_[X, X])
            assert dict(jax.config.values) == before


def traced_sine(x):
    TRACED.append(x)
    return jnp.sin(x)


TRACED = []


@pytest.fixture
def traces(tmp_path):
    """How often a new process would trace the function, with the scripts that are on disk."""

    def traces(x=X, folder=tmp_path / "scripts"):
        def sine(x):
            return traced_sine(x)

        TRACED.clear()
        with saved.keeping_scripts(folder):
            np.testing.assert_allclose(Program(sine)(x), np.sin(x), rtol=1e-6)
        return len(TRACED)

    return traces


def test_a_saved_script_serves_only_its_own_shapes_settings_and_source(traces, monkeypatch):
    assert [traces(), traces(X + 1), traces(X[:3]), traces(folder=None)] == [1, 0, 1, 1]
    with jax.threefry_partitionable(False):
        assert traces() == 1
    monkeypatch.setattr(saved, "source_digests", lambda: ("edited",))
    assert [traces(), traces()] == [1, 0]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:-1] + b"x"])
def test_a_damaged_script_is_made_again(traces, tmp_path, damage):
    traces()
    (path,) = (tmp_path / "scripts").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [traces(), traces()] == [1, 0]


def test_a_folder_that_cannot_be_written_is_no_error(traces, tmp_path):
    (tmp_path / "scripts").touch()
    assert [traces(), traces()] == [1, 1]
