"""What resuming computes again, and what it notices."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop.montecarlo import tasks
from jaxcop.montecarlo.store import fingerprint
from jaxcop.studies.specification import run as specifications

KEY = jax.random.key(7)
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


# How to make a replicate, and from what before and after an edit. The manifest shows none of them.
EDITS = {
    "an input": (lambda table: Partial(scaled, table), TABLE, EDITED),
    "a constant": (with_helper, lambda x: 2 * x, lambda x: 2.1 * x),
    "a helper": (with_helper, jnp.sin, jnp.tanh),
    "an array in a closure": (lambda table: with_table(jnp.asarray(table)), TABLE, EDITED),
    "an array in an inner program": (with_inner_program, TABLE, EDITED),
    "an option of the library": (with_option, "n+1", "n"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_of_a_finished_study_is_noticed(tmp_path, edit):
    make, before, after = EDITS[edit]
    jc.run_study(KEY, make(before), 2, tmp_path)
    with pytest.raises(jc.StudyError, match="now gives another 'value'"):
        jc.run_study(KEY, make(after), 2, tmp_path)


def test_another_random_generator_is_noticed(tmp_path):
    replicate = Partial(lambda key: jax.random.uniform(key, (2,)))
    jc.run_study(KEY, replicate, 1, tmp_path)
    with jax.threefry_partitionable(False), pytest.raises(jc.StudyError, match="gives another"):
        jc.run_study(KEY, replicate, 1, tmp_path)


def test_a_change_that_passes_for_rounding_is_mentioned_once(tmp_path, capsys):
    def said(first):
        table = np.where(np.arange(1000) == 0, np.float32(first), TABLE)
        jc.run_study(KEY, Partial(scaled, table), 2, tmp_path)
        return "'value' now differs from what is saved" in capsys.readouterr().err

    assert [said(first) for first in (1, 1.00001, 1.005, 1.005)] == [False, False, True, False]


def test_a_function_that_calls_the_host_is_always_probed(tmp_path):
    held = [TABLE[0]]

    def replicate(key):
        return jax.pure_callback(lambda: held[0], jax.ShapeDtypeStruct((), jnp.float32))

    jc.run_study(KEY, replicate, 1, tmp_path)
    held[0] = EDITED[0]
    with pytest.raises(jc.StudyError, match="now gives another"):
        jc.run_study(KEY, replicate, 1, tmp_path)


@pytest.mark.parametrize("recorded", [None, [["from another JAX"]], [], "damaged"])
def test_an_unknown_program_is_probed_briefly_and_once(tmp_path, computed, recorded):
    def run():
        return jc.run_study(KEY, jax.random.uniform, 1000, tmp_path, chunk_size=1000)

    manifest = run().manifest
    del manifest["fingerprints"]
    manifest |= {} if recorded is None else {"fingerprints": recorded}
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    assert run().complete and run().complete
    assert computed == [(0, 1000, 1000), (0, 32, 32)]


def test_a_function_that_saved_nothing_is_not_trusted_later(tmp_path):
    jc.run_study(KEY, Partial(scaled, TABLE), 2, tmp_path)
    for chunk in tmp_path.glob("case-*/*.npz"):
        chunk.unlink()
    jc.run_study(KEY, Partial(scaled, EDITED), 2, tmp_path)
    with pytest.raises(jc.StudyError, match="now gives another"):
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
