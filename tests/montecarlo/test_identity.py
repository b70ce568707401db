"""What makes a study the same study."""

import dataclasses
import functools
import json
import re
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop.montecarlo.store.identity import identity, is_built_in
from tests.promises import studies
from tests.promises.programs import ramp

KEY, FRANK, AT = jax.random.key(0), jc.Frank(5.0), jc.grid(11)
VERSION_2 = Path(__file__).parent / "format_version_2"
KINDS = ["deviation", "coverage", "mise", "power", "own_function", "specified_supremum"]


def shifted(shift, key):
    return jax.random.uniform(key) + shift


def test_a_built_in_replicate_is_known_by_its_call():
    replicate = jc.deviation_replicate(FRANK, 100, [0.25, 0.5], at=jc.grid(2), kernel="uniform")
    assert identity(replicate) == {
        "replicate": "deviation_replicate",
        "parameters": {
            **{"copula": "Frank", "copula.theta": 5.0, "n": 100, "bandwidths": [0.25, 0.5]},
            **{"method": "smoother", "method.method": "local_linear_shrunk"},
            **{"method.kernel": "uniform", "method.shrink": 0.5, "center": "smoothed"},
            **{"at": "Grid", "at.u": [0, 1], "at.v": [0, 1]},
        },
    }


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=pytest.mark.slow) if x == "coverage" else x for x in KINDS]
)
def test_version_2_resumes_and_holds_no_private_name(name, tmp_path):
    folder = shutil.copytree(VERSION_2 / name, tmp_path / "copy")
    study, changes = studies.STUDIES[name]
    with pytest.raises(jc.StudyError, match="different study"):
        study(folder, studies.RESUMED, **changes[0])
    code = studies.code_from(lambda: study(folder, studies.RESUMED), "jaxcop 0.1.0")
    if name in ("coverage", "own_function"):  # Their replicates use the default bandwidth.
        studies.code_from(lambda: study(folder, studies.RESUMED), "moves by up to")
        assert jc.load_study(folder).complete
        folder, code = tmp_path / "afresh", None
        study(folder, studies.SAVED)
    resumed = study(folder, studies.RESUMED, confirm=code)
    assert resumed.complete and jc.load_study(folder).manifest["format_version"] == 2
    assert not re.search(r"jaxcop\.|\b_\w|0x", json.dumps(resumed.manifest["cases"]))


def table(folder, taus=(0.25, 0.5), key=KEY, confirm=None):
    return jc.null_table(key, jc.Clayton, 100, taus, replicates=99, folder=folder, confirm=confirm)


def test_a_saved_null_table_is_found_again(tmp_path):
    folder = shutil.copytree(VERSION_2 / "null_table", tmp_path / "copy")
    files = sorted(folder.rglob("*.npz"))
    saved = [np.sort(np.load(path)["value"], axis=0) for path in files]
    code = studies.code_from(lambda: table(folder))
    np.testing.assert_array_equal(table(folder, confirm=code).values, saved)
    assert sorted(folder.rglob("*.npz")) == files


def test_a_saved_null_table_is_found_from_taus_that_were_rounded_otherwise(tmp_path):
    first = table(tmp_path, [0.0, 0.5])
    (tmp_path / "null-table-0").mkdir()
    (tmp_path / "null-table-0" / "study.json").write_text("{")
    again = table(tmp_path, [1e-8, 0.5 + 1e-7])
    np.testing.assert_array_equal(again.taus, first.taus, strict=True)
    np.testing.assert_array_equal(again.values, first.values)
    assert len(list(tmp_path.iterdir())) == 2

    assert table(tmp_path, [0.0, 0.5 + 1e-5]).taus[1] > 0.5
    assert table(tmp_path, [1e-8, 0.5], jax.random.key(12345)).taus[0] > 0
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.slow
def test_an_exact_sweep_is_never_continued_by_a_binned_one(tmp_path):
    folder = shutil.copytree(VERSION_2 / "large_sweep", tmp_path / "copy")
    replicate = jc.deviation_replicate(FRANK, 60_000, at=jc.grid(101))
    with pytest.raises(jc.StudyError, match="another function.*jaxcop 0.1.0"):
        jc.run_study(KEY, replicate, 4, folder)


def test_renaming_private_classes_stops_no_study(tmp_path, request):
    studies.deviation(tmp_path, 3)
    replicate = jc.deviation_replicate(FRANK, 100, [0.1, 0.2], at=AT)
    for kind in (type(replicate), type(replicate.samples.sweep), type(jc.smoother())):
        request.addfinalizer(functools.partial(setattr, kind, "__name__", kind.__name__))
        kind.__name__ = "Renamed"
    assert studies.deviation(tmp_path, 6).complete


def test_a_users_private_names_do_not_count_but_their_values_do():
    def own(name, field, value):
        return identity(dataclasses.make_dataclass(name, [field])(value))

    assert own("_Old", "_a", 1.0) == own("_New", "_b", 1.0) != own("_Old", "_a", 2.0)
    assert own("One", "a", 1.0) != own("Another", "a", 1.0)


def test_partial_applications_are_known_by_function_and_arguments():
    expected = {"replicate": "shifted", "parameters": {"0": 2.0}}
    nested = Partial(functools.partial(shifted, 2.0))
    for replicate in (Partial(shifted, 2.0), functools.partial(shifted, 2.0), nested):
        assert identity(replicate) == expected
    assert identity(functools.partial(FRANK.sample, n=3))["parameters"]["self.theta"] == 5


def test_only_the_packages_own_code_counts_as_built_in():
    class OwnGenerator(jc.Gumbel):
        def generator(self, t):
            return (1 / t - 1) ** self.theta

    def sweep(copula=FRANK, **options):
        return jc.deviation_replicate(copula, 20, 0.1, at=AT, center="copula", **options)

    nested = jc.power_replicate(KEY, FRANK, ["clayton90", "student4"], 20, bootstrap="nested")
    built_in = sweep(), sweep(jc.Rotated(FRANK, 90), method="mirror"), nested
    assert all(map(is_built_in, built_in))
    own = sweep(OwnGenerator(5.0)), sweep(method=ramp), Partial(sweep())
    assert not any(map(is_built_in, own))
