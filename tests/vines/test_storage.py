"""Saved vines open again. vine_v1.json is never rewritten."""

import dataclasses
import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcop as jc

VERSION_1 = Path(__file__).with_name("vine_v1.json")
AT = np.array([[0.2, 0.7, 0.3], [0.5, 0.2, 0.6], [0.9, 0.85, 0.8]])


def test_version_1_opens():
    vine = jc.Vine.load(VERSION_1)
    assert (vine.n, vine.names) == (120, ("größe", "=1+1", "007"))
    np.testing.assert_allclose(vine.logpdf(AT), [1.549082, 1.382334, 1.846031], rtol=1e-4)


def test_a_vine_comes_back_whole(vine, tmp_path):
    saved = dataclasses.replace(vine, names=('a"b', "1e5", "\n", "é", ""))
    saved.save(tmp_path / "vine.json")
    loaded = jc.Vine.load(tmp_path / "vine.json")
    assert (loaded.n, loaded.names) == (saved.n, saved.names)
    for found, expected in zip(*map(jax.tree.leaves, (loaded, saved)), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_a_truncated_vine_of_independent_pairs_comes_back(tmp_path):
    uv = jc.pseudo_obs(np.random.default_rng(0).normal(size=(10, 5)))
    vine = jc.fit_vine(uv, truncate=2)
    vine.save(tmp_path / "vine.json")
    assert str(jc.Vine.load(tmp_path / "vine.json")) == str(vine)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda x: x.update(format_version=2), "Upgrade jaxcop"),
        (lambda x: x.update(format="other"), "is not a vine"),
        (lambda x: x.pop("edges"), "'edges' is missing"),
        (lambda x: x.update(names=["a"]), "names must be a list of 3"),
        (lambda x: x.update(dim=4, names=None), "edge 2 does not follow"),
        (lambda x: x["edges"][1].update(columns=x["edges"][0]["columns"]), "closes a cycle"),
        (lambda x: x["edges"][0].update(columns=[0, 7]), "edge 0 does not follow"),
        (lambda x: x["edges"].append(x["edges"][2]), "edge 3 does not follow"),
        (lambda x: x["edges"][0]["copula"]["values"][7].__setitem__(7, 9.0), "not uniform"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, words):
    document = json.loads(VERSION_1.read_text())
    damage(document)
    (tmp_path / "vine.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=words):
        jc.Vine.load(tmp_path / "vine.json")
