"""What resuming computes again, and what it notices."""

import dataclasses
import functools
import json
import tempfile

import hypothesis
import hypothesis.strategies as st
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop import version
from jaxcop.montecarlo import limits, tasks
from jaxcop.montecarlo.store import fingerprint
from jaxcop.studies.specification import run as specifications
from tests.promises.studies import code_from

KEY, FRANK, AT = jax.random.key(7), jc.Frank(5.0), jc.grid(11)
TABLE = np.linspace(1, 2, 1000, dtype=np.float32)
# Too slight a change for the manifest's digest of the table to show.
EDITED = np.where(np.arange(1000) == 0, np.float32(1.05), TABLE)
POWER = {"experiment": "power", "copulas": {"family": "frank", "tau": 0.3}, "sizes": 20}
POWER |= {"nulls": "clayton", "bootstrap_replicates": 19, "replicates": 20}


def scaled(table, key):
    return table[0] * jax.random.uniform(key)


@pytest.fixture
def computed(monkeypatch):
    """(start, stop, chunk size) of each range of replicates that a saved study computes."""
    ranges, run_range = [], tasks.run_range

    def spy(key, replicate, plan, start, stop):
        ranges.append((start, stop, plan.chunk_size))
        return run_range(key, replicate, plan, start, stop)

    monkeypatch.setattr(tasks, "run_range", spy)
    return ranges


def test_an_unchanged_function_computes_only_what_is_missing(tmp_path, computed):
    for count in (200, 200, 250):  # Each lambda is traced anew, as in another process.
        jc.run_study(KEY, lambda key: scaled(TABLE, key), count, tmp_path)
    assert computed == [(0, 200, 128), (200, 250, 128)]


def with_helper(helper):
    return lambda key: helper(jax.random.uniform(key))


def with_table(table):
    return lambda key: scaled(table, key)


def with_option(scaling):
    return lambda key: jc.pseudo_obs(TABLE[:4].reshape(2, 2), scaling=scaling)


def with_inner_program(table):
    return lambda key: jax.jit(with_table(jnp.asarray(table)))(key)


def with_loop(step):
    return with_helper(lambda x: jax.lax.fori_loop(0, 3, lambda _, total: total + step, x))


def with_branch_for_a_gpu(helper):
    return with_helper(lambda x: jax.lax.platform_dependent(x, cpu=jnp.cos, default=helper))


# How to make a replicate, and from what before and after an edit. The manifest shows none of them.
EDITS = {
    "an input": (lambda table: Partial(scaled, table), TABLE, EDITED),
    "a constant": (with_helper, lambda x: 2 * x, lambda x: 2.1 * x),
    "a helper": (with_helper, jnp.sin, jnp.tanh),
    "an array in a closure": (lambda table: with_table(jnp.asarray(table)), TABLE, EDITED),
    "an array in an inner program": (with_inner_program, TABLE, EDITED),
    "a loop's body": (with_loop, 1.0, 1.000001),
    "a branch for another device": (with_branch_for_a_gpu, jnp.sin, jnp.tanh),
    "an option of the library": (with_option, "n+1", "n"),
}


@pytest.mark.parametrize("count", [2, 4], ids=["finished", "extended"])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_noticed(tmp_path, edit, count):
    make, before, after = EDITS[edit]
    jc.run_study(KEY, make(before), 2, tmp_path)
    with pytest.raises(jc.StudyError, match="another function.*has changed"):
        jc.run_study(KEY, make(after), count, tmp_path)
    assert jc.run_study(KEY, make(before), count, tmp_path, chunk_size=1).complete


def rejection(threshold, factor, rare):
    def replicate(key):
        z = jax.random.normal(key)
        return jax.lax.cond(z > 6, lambda: rare, lambda: factor * (abs(z) > threshold))

    return replicate


@hypothesis.settings(max_examples=12)
@hypothesis.given(st.integers(0, 2), st.floats(-6.5, 0), st.sampled_from([-1, 1]))
@hypothesis.example(0, np.log10(1 - 1.645 / 1.96), -1)
@hypothesis.example(1, np.log10(0.005), 1)
def test_no_edit_however_slight_gives_a_mixture(place, log_change, sign):
    values = [1.96, 1.0, 3.0]
    with tempfile.TemporaryDirectory() as folder:
        saved = jc.run_study(KEY, rejection(*values), 4, folder).select()["value"]
        values[place] *= 1 + sign * 10 ** float(log_change)
        with pytest.raises(jc.StudyError, match="another function"):
            jc.run_study(KEY, rejection(*values), 8, folder)
        np.testing.assert_array_equal(jc.load_study(folder).select()["value"], saved)


def test_names_and_printing_are_no_edit(tmp_path):
    def double(x):
        return 2 * x

    def twice(y):
        jax.debug.print("{}", y)
        return 2 * y

    for helper in (double, twice):
        assert jc.run_study(KEY, with_helper(jax.jit(helper)), 2, tmp_path).complete


def test_another_random_generator_is_noticed(tmp_path):
    replicate = Partial(lambda key: jax.random.uniform(key, (2,)))
    jc.run_study(KEY, replicate, 1, tmp_path)
    with jax.threefry_partitionable(False), pytest.raises(jc.StudyError, match="another function"):
        jc.run_study(KEY, replicate, 1, tmp_path)


def nested(key):
    return jc.simulate(key, lambda own: jax.random.normal(own, (1000,)).mean(), 64).std()


@pytest.mark.parametrize(
    "make", [lambda: nested, lambda: jc.deviation_replicate(FRANK, 100, [0.1, 0.2], at=AT)]
)
def test_the_device_the_chunk_and_the_budget_raise_no_question(tmp_path, make):
    jc.run_study(KEY, make(), 2, tmp_path, chunk_size=2)
    with limits.planning_for("gpu", 8e9):
        assert jc.run_study(KEY, make(), 4, tmp_path, chunk_size=1, memory=1e5).complete


def test_a_built_in_study_resumes_with_tables_that_were_rounded_otherwise(tmp_path):
    replicate = jc.deviation_replicate(FRANK, 100, [0.1, 0.2], at=AT)
    jc.run_study(KEY, replicate, 2, tmp_path)
    where = jax.tree.map(lambda centre: centre * (1 + 2e-7), replicate.where)
    rounded = dataclasses.replace(replicate, where=where)
    assert jc.run_study(KEY, rounded, 4, tmp_path).complete


@pytest.mark.slow
def test_one_moved_point_of_a_built_in_study_is_noticed(tmp_path):
    points = np.random.default_rng(0).uniform(0.1, 0.9, (200, 2))
    jc.run_study(KEY, jc.deviation_replicate(FRANK, 20, 0.1, at=points), 2, tmp_path)
    points[0, 0] += 0.001
    with pytest.raises(jc.StudyError, match="another function"):
        jc.run_study(KEY, jc.deviation_replicate(FRANK, 20, 0.1, at=points), 4, tmp_path)


def test_an_edit_of_a_function_inside_a_built_in_study_is_noticed(tmp_path):
    def study(width):
        def ramp(u, sample, h):
            return jnp.clip((u - sample) / (width * h) + 0.5, 0, 1)

        replicate = jc.deviation_replicate(FRANK, 20, 0.1, at=AT, method=ramp, center="copula")
        return jc.run_study(KEY, replicate, 2, tmp_path)

    assert study(2.0).complete and study(2.0).complete
    with pytest.raises(jc.StudyError, match="another function"):
        study(2.001)


def test_a_function_that_calls_the_host_is_always_asked_about(tmp_path):
    def replicate(key):
        return jax.pure_callback(lambda: TABLE[0], jax.ShapeDtypeStruct((), jnp.float32))

    run = functools.partial(jc.run_study, KEY, replicate, 1, tmp_path)
    run()
    for _ in range(2):
        assert run(confirm=code_from(run, "calls code outside JAX")).complete


@pytest.mark.parametrize("package", [jax, version], ids=["JAX", "jaxcop"])
def test_after_an_upgrade_the_users_word_is_taken_once(tmp_path, monkeypatch, package):
    def run(factor=1.0, count=4, **options):
        return jc.run_study(KEY, with_helper(lambda x: factor * x), count, tmp_path, **options)

    run(count=2)
    manifest = json.loads((tmp_path / "study.json").read_text()) | {"fingerprints": [["older"]]}
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    reason = f"made with .* {package.__version__}, and this is 99.0.*2 replicates are as saved"
    monkeypatch.setattr(package, "__version__", "99.0")
    code = code_from(run, reason)
    with pytest.raises(TypeError, match="confirm must be the code"):
        run(confirm=True)
    assert run(confirm=code).complete and run(count=6).complete
    with pytest.raises(jc.StudyError, match="has changed.*'value' moves by up to"):
        run(1.001, confirm=code)


@pytest.mark.parametrize("recorded", [None, [], "damaged"])
def test_a_study_without_fingerprints_is_asked_about(tmp_path, computed, recorded):
    run = functools.partial(jc.run_study, KEY, jax.random.uniform, 1000, tmp_path, chunk_size=1000)
    manifest = run().manifest
    del manifest["fingerprints"]
    manifest |= {} if recorded is None else {"fingerprints": recorded}
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    assert run(confirm=code_from(run)).complete and run().complete
    assert computed == [(0, 1000, 1000), (0, 32, 32)]


def test_one_word_covers_a_power_study_and_all_its_tables(tmp_path, monkeypatch):
    run = functools.partial(
        jc.run_specification, POWER | {"copulas": {"family": "frank", "tau": [0.3, 0.4]}}, tmp_path
    )
    run()
    monkeypatch.setattr(jax, "__version__", "99.0")
    assert run(confirm=code_from(run, "knot=0.*made with JAX")).complete and run().complete


def test_a_function_that_saved_nothing_is_not_trusted_later(tmp_path):
    jc.run_study(KEY, Partial(scaled, TABLE), 2, tmp_path)
    for chunk in tmp_path.glob("case-*/*.npz"):
        chunk.unlink()
    jc.run_study(KEY, Partial(scaled, EDITED), 2, tmp_path)
    with pytest.raises(jc.StudyError, match="another function"):
        jc.run_study(KEY, Partial(scaled, TABLE), 2, tmp_path)


def test_a_specified_power_study_keeps_its_tables(tmp_path, computed, monkeypatch):
    def run():
        computed.clear()
        arrays = jc.run_specification(POWER, tmp_path).select()
        np.testing.assert_array_equal(arrays["pvalue.clayton.cvm"], unsaved["pvalue.clayton.cvm"])
        return len(computed)

    unsaved = jc.run_specification(POWER).select()
    assert run() == 13 + 1
    for chunk in [*tmp_path.glob("case-*/*.npz"), *tmp_path.glob("null-*/case-001*/*.npz")]:
        chunk.unlink()
    assert run() == 3 + 1

    # While jaxcop's source is the same, a finished study needs no cases.
    monkeypatch.setattr(specifications, "_cases", None)
    assert run() == 0
    monkeypatch.setattr(fingerprint.version, "source_digests", lambda: ["edited"])
    with pytest.raises(TypeError, match="not callable"):
        run()


def test_nothing_is_saved_under_jit(tmp_path):
    with pytest.raises(ValueError, match="leave out folder"):
        jax.eval_shape(lambda key: jc.null_table(key, jc.Frank, 20, [0.1], folder=tmp_path), KEY)
