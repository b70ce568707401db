import errno
import json
import os
from pathlib import Path

import hypothesis
import hypothesis.strategies as st
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop.montecarlo import progress
from jaxcop.montecarlo.store import storage

KEY = jax.random.key(7)
VERSION_1 = Path(__file__).parent / "format_version_1"


def draw(scale, key):
    x = scale * jax.random.uniform(key, (2,))
    return {"x": x, "large": x[0] > 1}


def cases(scales=(1.0, 2.0)):
    return [({"scale": scale}, Partial(draw, scale)) for scale in scales]


def run(folder, replicates=30, key=KEY, scales=(1.0, 2.0), **options):
    options = {"chunk_size": 4, "save_every": 0} | options
    return jc.run_study(key, cases(scales), replicates, folder, **options)


def assert_unbroken(study, replicates=30):
    assert study.complete
    for labels, arrays in study:
        expected = jc.simulate(KEY, Partial(draw, labels["scale"]), replicates, chunk_size=4)
        assert arrays.keys() == expected.keys()
        for name in expected:
            np.testing.assert_array_equal(arrays[name], expected[name], strict=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def chunk_files(folder):
    return sorted(folder.glob("case-*/*.npz"))


def test_saved_loaded_and_unsaved_studies_equal_simulate(tmp_path):
    assert_unbroken(run(None))
    assert_unbroken(run(tmp_path / "new" / "folder"))
    assert_unbroken(jc.load_study(tmp_path / "new" / "folder"))


def test_the_manifest_records_the_run(tmp_path):
    run(tmp_path, specification={"note": "a", "sizes": np.arange(2)})
    manifest = json.loads((tmp_path / "study.json").read_text())
    assert manifest["specification"] == {"note": "a", "sizes": [0, 1]}
    assert (manifest["seed"]["key"], manifest["dtype"]) == ([0, 7], "float32")
    assert manifest["environments"][0]["jax"] == jax.__version__


def test_a_second_run_adds_replicates_and_rewrites_no_chunk(tmp_path):
    run(tmp_path, 13)
    before = {path: path.stat().st_mtime_ns for path in chunk_files(tmp_path)}
    assert_unbroken(run(tmp_path, 30, chunk_size=5))
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert_unbroken(run(tmp_path, 9), 9)
    assert_unbroken(jc.load_study(tmp_path), 30)


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:-1] + b"x"])
def test_a_damaged_chunk_is_found_and_computed_again(tmp_path, capsys, damage):
    run(tmp_path)
    victim = chunk_files(tmp_path)[0]
    victim.write_bytes(damage(victim.read_bytes()))
    with pytest.warns(UserWarning, match="damaged"):
        broken = jc.load_study(tmp_path)
    assert "unfinished" in repr(broken)
    assert {row["scale"] for row in broken.table()} == {2.0}
    assert_unbroken(run(tmp_path))
    assert victim.name in capsys.readouterr().err
    assert_unbroken(jc.load_study(tmp_path))


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        if chunk_files(tmp_path):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(jc.StudyError, match="disk is full.*resume"):
            run(tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    assert len(jc.load_study(tmp_path).arrays[0]["x"]) == 8  # a chunk from each core
    assert_unbroken(run(tmp_path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": jax.random.key(8)}, r"seed.key\[1\] is 7, not 8"),
        ({"scales": (1.0, 3.0)}, "scale is 2.0, not 3.0"),
        ({"scales": (1.0,)}, "2 cases, not 1"),
        ({"specification": {"n": 5}}, "specification"),
    ],
)
def test_a_different_study_is_refused(tmp_path, change, message):
    run(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(jc.StudyError, match=f"different study.*{message}"):
        run(tmp_path, 40, **change)
    assert contents(tmp_path) == before


def test_another_precision_is_refused(tmp_path):
    run(tmp_path)
    with jax.enable_x64(True), pytest.raises(jc.StudyError, match="'float32', not 'float64'"):
        run(tmp_path)


def test_changed_parameters_or_code_under_the_same_labels_are_refused(tmp_path):
    jc.run_study(KEY, Partial(draw, 1.0), 8, tmp_path / "a", chunk_size=4)
    with pytest.raises(jc.StudyError, match="parameters.* is 1.0, not 1.001"):
        jc.run_study(KEY, Partial(draw, 1.001), 8, tmp_path / "a", chunk_size=4)

    jc.run_study(KEY, lambda key: draw(1.0, key), 8, tmp_path / "b")
    before = contents(tmp_path)
    with pytest.raises(jc.StudyError, match="another function"):
        jc.run_study(KEY, lambda key: draw(0.9, key), 16, tmp_path / "b")
    assert contents(tmp_path) == before


def test_a_second_writer_is_refused(tmp_path):
    run(tmp_path, 8)
    before = contents(tmp_path)
    with storage.sole_writer(tmp_path), pytest.raises(jc.StudyError, match="another process"):
        run(tmp_path)
    assert contents(tmp_path) == before
    assert_unbroken(run(tmp_path))


def test_ctrl_c_saves_and_says_how_to_resume(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(progress.Progress, "advance", interrupt)
        with pytest.raises(KeyboardInterrupt, match="same command again to resume"):
            run(tmp_path, save_every=1e9)
    assert len(jc.load_study(tmp_path).arrays[0]["x"]) == 8  # a chunk from each core
    assert_unbroken(run(tmp_path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "jaxcop study", "format_version": 3}', "version 3.*Upgrade"),
        ('{"format": "jaxcop study", "format_version": 2}', "damaged: it has no 'cases'"),
        ('{"format": "jaxc', "damaged"),
        ("[]", "damaged"),
        (None, "no study.json"),
    ],
)
def test_an_unreadable_manifest_is_explained(tmp_path, text, message):
    run(tmp_path)
    (tmp_path / "study.json").unlink()
    if text:
        (tmp_path / "study.json").write_text(text)
    for action in (jc.load_study, run):
        with pytest.raises(jc.StudyError, match=message):
            action(tmp_path)


def test_a_file_in_place_of_the_folder_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(jc.StudyError, match="cannot write to"):
        run(tmp_path / "file")


def test_format_version_1_loads():
    assert_unbroken(jc.load_study(VERSION_1), 10)


def test_the_table_has_means_and_monte_carlo_errors():
    study = run(None)
    rows = {(row["scale"], row["quantity"], row["index"]): row for row in study.table()}
    assert len(rows) == 6
    arrays = study.select(scale=2.0)
    for at, values in {("x", "1"): arrays["x"][:, 1], ("large", ""): arrays["large"]}.items():
        assert rows[2.0, *at]["mean"] == pytest.approx(values.mean())
        assert rows[2.0, *at]["error"] == pytest.approx(scipy.stats.sem(values.astype(float)))
    with pytest.raises(ValueError, match="2 cases match"):
        study.select()


def test_failures_are_counted_and_not_dropped(tmp_path):
    def logarithm(key):
        return {"file": jnp.log(jax.random.normal(key))}

    jc.run_study(KEY, logarithm, 30, tmp_path)
    (row,) = jc.load_study(tmp_path).table()
    assert row["not_finite"] == (jc.simulate(KEY, jax.random.normal, 30) < 0).sum()
    assert np.isnan(row["mean"])


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([], "at least one case"),
        (3, "cases must be"),
        ([jax.random.bits], "cases must be"),
        (cases((1.0, 1.0)), "same labels"),
        ([({"mean": 0}, jax.random.bits)], "'mean' is a column"),
        ([({"a": object()}, jax.random.bits)], "labels must hold"),
        (lambda key: None, "returns nothing"),
    ],
)
def test_bad_cases_are_refused_before_anything_is_written(tmp_path, bad, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jc.run_study(KEY, bad, 5, tmp_path)
    assert contents(tmp_path) == {}


@hypothesis.given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9))), st.integers(1, 40))
def test_filling_the_gaps_gives_every_replicate_once(spans, replicates):
    def chunk(start, stop):
        return storage.Chunk(start, stop, {"i": np.arange(start, stop)})

    chunks = [chunk(start, start + length) for start, length in sorted(spans)]
    missing = storage.gaps(chunks, replicates)
    held = {i for c in chunks for i in range(c.start, c.stop)}
    assert [i for gap in missing for i in range(*gap)] == sorted(set(range(replicates)) - held)
    chunks += [chunk(*gap) for gap in missing]
    joined = storage.join(chunks, {"i": {"shape": [], "dtype": "int64"}}, replicates)
    assert joined["i"].tolist() == list(range(replicates))


NARROW = ["bfloat16", "float8_e4m3fn", "float8_e5m2", "float8_e8m0fnu", "int4", "uint4"]


def narrow_results(key):
    x = jax.random.uniform(key, (2,), minval=1, maxval=7)
    return {dtype: x.astype(dtype) for dtype in NARROW}


def test_results_in_dtypes_that_numpy_lacks_load_and_resume(tmp_path):
    jc.run_study(KEY, narrow_results, 4, tmp_path, chunk_size=4)
    resumed = jc.run_study(KEY, narrow_results, 8, tmp_path, chunk_size=4)
    expected = jc.simulate(KEY, narrow_results, 8, chunk_size=4)
    for study in (resumed, jc.load_study(tmp_path)):
        means = {row["quantity"]: row["mean"] for row in study.table() if row["index"] == "0"}
        for dtype, values in study.select().items():
            exact = np.asarray(expected[dtype]).astype(float)
            assert str(values.dtype) == dtype
            np.testing.assert_array_equal(values.astype(float), exact)
            assert means[dtype] == pytest.approx(exact[:, 0].mean())
    with np.load(chunk_files(tmp_path)[0]) as plain:
        assert (plain["bfloat16"].dtype, plain["int4"].dtype) == (np.float32, np.int8)


def test_bfloat16_that_was_saved_as_bare_bytes_loads(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "_plain", lambda array: array.view(f"V{array.itemsize}"))
        saved = jc.run_study(KEY, narrow_results, 4, tmp_path, chunk_size=4).select()["bfloat16"]
    loaded = jc.load_study(tmp_path).select()["bfloat16"]
    np.testing.assert_array_equal(loaded.astype(float), saved.astype(float))
