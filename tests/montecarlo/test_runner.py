import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.montecarlo import chunks, devices, limits, progress, runner

KEY = jax.random.key(3)


def draw(scale, key):
    return {"x": scale * jax.random.uniform(key, (3,)), "heads": jax.random.bernoulli(key)}


def one_by_one(scale, count):
    rows = [draw(scale, jax.random.fold_in(KEY, i)) for i in range(count)]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *rows)


def assert_same(actual, expected):
    jax.tree.map(lambda a, b: np.testing.assert_array_equal(a, b, strict=True), actual, expected)


@pytree_dataclass
class ReportsItsChunk:
    preferred_chunk = 4

    def __call__(self, key):
        raise AssertionError("batch should be used")

    def batch(self, keys):
        return jnp.full(len(keys), len(keys))


@pytest.mark.parametrize("chunk_size", [None, 1, 5, 1000])
def test_row_i_uses_the_key_folded_with_i(chunk_size):
    assert_same(
        jc.simulate(KEY, Partial(draw, 2.0), 23, chunk_size=chunk_size), one_by_one(2.0, 23)
    )


@pytest.mark.parametrize("generator", ["rbg", "unsafe_rbg"])
def test_rows_do_not_depend_on_the_chunk_with_any_generator(generator):
    def rows(seed, size):
        return jc.simulate(
            jax.random.key(seed, impl=generator), jax.random.bits, 8, chunk_size=size
        )

    assert_same(rows(1, 1), rows(1, 4))
    assert len({*rows(1, 4).tolist(), *rows(2, 4).tolist()}) == 16


FACTOR = 2


def times_a_global(key):
    return FACTOR * jax.random.uniform(key)


@pytest.mark.parametrize("replicate", [times_a_global, Partial(times_a_global)])
@pytest.mark.parametrize("kind", [float, np.float32, jnp.float32])
def test_a_replicate_reads_a_global_as_it_is_now(replicate, kind, monkeypatch, compilations):
    uniform = np.asarray(jc.simulate(KEY, jax.random.uniform, 4))
    for factor in (2, 10):
        monkeypatch.setitem(globals(), "FACTOR", kind(factor))
        np.testing.assert_allclose(jc.simulate(KEY, replicate, 4), factor * uniform, rtol=1e-6)
    compilations.clear()
    jc.simulate(KEY, replicate, 4)
    assert compilations == []


def test_many_dispatches_keep_their_order():
    expected = jax.vmap(lambda i: jax.random.bits(jax.random.fold_in(KEY, i)))(jnp.arange(10_001))
    assert_same(jc.simulate(KEY, jax.random.bits, 10_001, chunk_size=7), expected)


def test_new_keys_values_and_counts_compile_nothing(compilations):
    other = jax.random.key(4)
    jc.simulate(KEY, Partial(draw, 2.0), 200)
    compilations.clear()
    assert jc.simulate(other, Partial(draw, 3.0), 999)["x"].shape == (999, 3)
    assert compilations == []


def test_passes_through_jit_vmap_and_grad():
    def total(scale):
        return jc.simulate(KEY, lambda key: draw(scale, key), 23, chunk_size=5)["x"].sum()

    expected = one_by_one(1.0, 23)["x"].sum()
    np.testing.assert_allclose(jax.jit(lambda: total(1.0))(), expected, rtol=1e-6)
    np.testing.assert_allclose(jax.vmap(total)(jnp.ones(2)), expected, rtol=1e-6)
    np.testing.assert_allclose(jax.grad(total)(2.0), expected, rtol=1e-6)


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_the_average_leaves_out_the_rest_of_the_last_chunk(transform):
    def replicate(key):
        is_past_the_end = key == jax.random.fold_in(KEY, 23)
        return {"x": jnp.where(is_past_the_end, jnp.nan, draw(2.0, key)["x"])}

    mean = transform(lambda: runner.average(KEY, replicate, 23, chunk_size=5))()
    np.testing.assert_allclose(mean["x"], one_by_one(2.0, 23)["x"].mean(axis=0), rtol=1e-6)


def test_the_average_of_many_chunks_keeps_its_digits():
    tenth = np.float32(0.1)
    assert runner.average(KEY, lambda key: tenth, 20_000, chunk_size=1) == tenth


def test_float64(x64):
    assert_same(jc.simulate(KEY, Partial(draw, 2.0), 3), one_by_one(2.0, 3))


def test_batch_and_preferred_chunk_are_used():
    assert jc.simulate(KEY, ReportsItsChunk(), 10).tolist() == [4] * 10


def test_a_replicate_over_the_budget_runs_alone():
    assert jc.simulate(KEY, ReportsItsChunk(), 3, memory=1).tolist() == [1] * 3


def test_the_chunk_keeps_to_the_budget_by_the_compilers_count():
    replicate = chunks.as_pytree(lambda key: jnp.sort(jax.random.uniform(key, (10_000,)))[5], KEY)
    with limits.within_budget(2e6):
        size = chunks.plan_chunks(KEY, replicate, 1000, None).chunk_size
    compiled = chunks.run_chunk.trace(replicate, KEY, np.uint32(0), size).lower().compile()
    assert 2e6 / 16 < compiled.memory_analysis().temp_size_in_bytes <= 2e6


def test_what_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match="one replicate would need .* lower n"):
        jc.simulate(KEY, lambda key: jnp.sort(jax.random.uniform(key, (10**7, 10**7)))[0, 0], 2)
    with pytest.raises(MemoryError, match="results would need .* lower replicates"):
        jc.simulate(KEY, lambda key: jax.random.uniform(key, (10**5,)), 10**9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"key": 0}, "one key"),
        ({"replicate": 3}, "function of a key"),
        ({"replicates": 0}, "at least 1"),
        ({"replicates": 2**40}, "at most"),
        ({"replicates": 1e3}, "whole number"),
        ({"chunk_size": 0}, "chunk_size"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jc.simulate(**{"key": KEY, "replicate": jax.random.bits, "replicates": 5} | arguments)


@pytest.mark.parametrize(
    ("show", "patience", "shown"),
    [(None, 1e9, False), (None, 0, True), (True, 1e9, True), (False, 0, False)],
)
def test_only_long_work_gets_a_bar(capsys, monkeypatch, show, patience, shown):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", patience)
    monkeypatch.setattr(devices, "_DISPATCH_SECONDS", 0)
    jc.simulate(KEY, jax.random.bits, 50, chunk_size=7, progress=show)
    output = capsys.readouterr()
    assert output.out == ""
    assert ("50/50" in output.err) == shown
