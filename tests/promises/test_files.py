"""Stored results keep opening, and an earlier release's studies resume on the user's word."""

import shutil

import numpy as np
import pytest

import jaxcop as jc
from tests.promises import programs, studies
from tests.promises.record import RELEASES, read

# Their bootstraps now draw other numbers, as the changelog says.
REDRAWN = {"coverage"}
SAVED = sorted(RELEASES.glob("*/studies/*"))
FORMAT_1 = RELEASES / "81bbc6e"
FITS = sorted(RELEASES.glob("*/kernel_copulas/*.json"))


def label(path):
    return f"{path.parents[1].name}-{path.stem}"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "study.lock")
    return {path.relative_to(folder): path.read_bytes() for path in files}


def assert_holds(study, saved, count, tolerance):
    expected = read(saved.parents[1], "replicates")[saved.name]
    assert study.complete
    for now, before in zip(studies.results(study), expected, strict=True):
        assert now.keys() == before.keys()
        for name, values in before.items():
            np.testing.assert_allclose(now[name], values[:count], rtol=tolerance, atol=1e-7)


def test_every_study_was_recorded():
    assert {path.name for path in SAVED} == set(studies.STUDIES)


@pytest.mark.parametrize("saved", SAVED, ids=label)
def test_a_study_opens(saved):
    study = jc.load_study(saved)
    assert_holds(study, saved, studies.SAVED, 0)
    assert study.table()


# The same studies, written as specifications, stay quick.
SLOW = {"coverage", "mise_of_a_density", "power"}


def test_a_study_of_format_1_is_not_extended(tmp_path):
    saved = FORMAT_1 / "studies" / "deviation"
    folder = shutil.copytree(saved, tmp_path / "copy")
    with pytest.raises(jc.StudyError, match="format version 1.*load_study opens it"):
        jc.run_study(programs.KEY, lambda key: 0.0, studies.RESUMED, folder)
    assert contents(folder) == contents(saved)


@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(x, marks=pytest.mark.slow) if x.name in SLOW else x
        for x in SAVED
        if x.parents[1].name != "81bbc6e"
    ],
    ids=label,
)
def test_a_study_resumes_as_itself_and_as_no_other(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "copy")
    study, changes = studies.STUDIES[saved.name]
    for change in changes:
        with pytest.raises(jc.StudyError, match="different study"):
            study(folder, studies.RESUMED, **change)
    assert contents(folder) == contents(saved)

    shown = "moves by up to" if saved.name in REDRAWN else ""
    code = studies.code_from(lambda: study(folder, studies.RESUMED), f"jaxcop 0.1.0.*{shown}")
    assert contents(folder) == contents(saved)
    if saved.name in REDRAWN:
        return
    assert_holds(study(folder, studies.RESUMED, confirm=code), saved, studies.RESUMED, 2e-3)
    assert_holds(jc.load_study(folder), saved, studies.RESUMED, 2e-3)
    chunks = {path: content for path, content in contents(saved).items() if path.suffix == ".npz"}
    assert chunks.items() < contents(folder).items()


@pytest.mark.parametrize("saved", FITS, ids=label)
def test_a_kernel_copula_opens_and_saves_again(saved, tmp_path):
    expected = read(saved.parents[1], "densities")[saved.stem]
    jc.KernelCopula.load(saved).save(tmp_path / "again.json")
    for path in (saved, tmp_path / "again.json"):
        copula = jc.KernelCopula.load(path)
        np.testing.assert_allclose(copula.pdf(programs.POINTS), expected, rtol=1e-5)
        assert copula.n == 100


@pytest.mark.parametrize("saved", sorted(RELEASES.glob("*/vine.json")), ids=lambda x: x.parent.name)
def test_a_vine_opens_and_saves_again(saved, tmp_path):
    expected = read(saved.parent, "vine_densities")["logpdf"]
    jc.Vine.load(saved).save(tmp_path / "again.json")
    for path in (saved, tmp_path / "again.json"):
        vine = jc.Vine.load(path)
        np.testing.assert_allclose(vine.logpdf(programs.CUBE), expected, atol=1e-5)
        assert vine.n == 100
