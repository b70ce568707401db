"""`Study.to_frame`, `plot.study`, and the specifications that name a user's functions."""

import dataclasses

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxcop as jc
from jaxcop import plot
from tests.supremum.own import jackknife, tilt

KEY, COPULA, FRANK = jax.random.key(0), jc.Frank(5.0), {"family": "frank", "parameter": 5.0}
SUPREMUM = {"experiment": "supremum", "copulas": FRANK, "sizes": 100, "replicates": 20}
ON_GRID = SUPREMUM | {"bandwidths": [0.1, 0.2], "grid": 11}
slow = pytest.mark.slow


def drawn(study, **options):
    ax = plot.study(study, ax=Figure().add_subplot(), **options)
    return ax, np.array([bars.lines[0].get_ydata() for bars in ax.containers], float)


def test_a_supremum_is_tidy_and_is_drawn_scaled_once(tmp_path):
    jc.run_study(KEY, jc.deviation_replicate(COPULA, 100, [0.1, 0.2], at=jc.grid(11)), 20, tmp_path)
    plain, specified = jc.load_study(tmp_path), jc.run_specification(ON_GRID)
    scaled = jc.lil_rate(100) * plain.select()["value"].astype(float)
    frame = specified.to_frame().set_index("quantity")
    assert list(frame) == [*FRANK, "n", "method", "h", "replicates", "mean", "error", "not_finite"]
    rows = frame.loc["by_bandwidth"]
    assert rows["h"].tolist() == plain.to_frame()["h"].tolist() == [0.1, 0.2]
    np.testing.assert_allclose(rows["error"], scaled.std(axis=0, ddof=1) / 20**0.5, rtol=1e-4)
    assert np.isnan(frame.loc["supremum", "h"])
    for study in (plain, specified):
        ax, heights = drawn(study)
        assert ax.get_xlabel() == "bandwidth h"
        np.testing.assert_allclose(heights, [scaled.mean(axis=0)], rtol=1e-4)


def test_any_study_is_drawn_against_what_varies_and_its_labels_stay_text():
    cases = [({"law": law, "n": n}, jax.random.normal) for law in ("$a", "b") for n in (1, 2, 3)]
    study = jc.run_study(KEY, cases, 1000)
    ax, heights = drawn(study)
    assert heights.shape == (2, 3) and ax.get_legend_handles_labels()[1] == [r"\$a", "b"]
    assert drawn(study, x="law")[1].shape == (3, 2)
    with pytest.raises(ValueError, match="unknown quantity 'valeu'"):
        drawn(study, quantity="valeu")
    # As an older study has it.
    manifest = {name: value for name, value in study.manifest.items() if name != "axes"}
    assert dataclasses.replace(study, manifest=manifest).to_frame().equals(study.to_frame())


def test_a_specification_runs_no_code_that_it_was_not_given():
    with pytest.raises(ValueError, match="unknown scale 'os.system'.*--functions"):
        jc.run_specification(ON_GRID | {"scale": "os.system"})


@slow
def test_a_specification_takes_every_keyword_and_resumes_only_with_the_same_functions(tmp_path):
    floor = 0.2

    def sampler(key, n):
        return COPULA.sample(key, n).at[:, 0].max(floor)

    h, method = jc.Local(jc.PerAxis([0.1, 0.2], 0.1), tilt), jc.Estimator(jackknife)
    options = {
        "region": (0.2, 0.8),
        "scale": tilt,
        "sampler": sampler,
        "locate": True,
        "center": "copula",
    }
    at = jc.Grid(*[np.linspace(0.2, 0.8, 5)] * 2)
    expected = jc.sup_deviation(KEY, COPULA, 100, h, method=method, at=at, replicates=20, **options)
    given = SUPREMUM | options | {"bandwidths": h, "methods": method, "grid": 5}
    jc.run_specification(given | {"replicates": 8}, tmp_path)
    study = jc.run_specification(given, tmp_path)
    found = study.select(method="jackknife")
    np.testing.assert_allclose(found["by_bandwidth"], jc.lil_rate(100) * expected.value, rtol=1e-4)
    np.testing.assert_allclose(found["u"], expected.point[..., 0])
    assert study.to_frame().query("quantity == 'v'")["h_v"].tolist() == [0.1, 0.1]
    floor = 0.25
    with pytest.raises(jc.StudyError, match="another function"):
        jc.run_specification(
            given | {"sampler": "sampler"}, tmp_path, functions={"sampler": sampler}
        )


@slow
@pytest.mark.parametrize(
    ("settings", "columns", "x"),
    [
        ({"experiment": "path", "sizes": [1e5, 1e10, 1e15]}, {"n"}, "sample size n"),
        ({"experiment": "limit", "scale": "sd", "region": [0.1, 0.9]}, set(), "tau"),
        (
            {"experiment": "supremum", "sizes": 50, "grid": 5, "bandwidths": "adaptive"},
            {"h"},
            "tau",
        ),
        ({"experiment": "supremum", "sizes": 50, "grid": 5, "target": "pdf"}, {"h"}, "bandwidth h"),
        (
            {
                "experiment": "mise",
                "sizes": 50,
                "target": "pdf",
                "methods": "mirror",
                "bandwidths": [0.1, 0.2],
            },
            {"h"},
            "bandwidth h",
        ),
        (
            {"experiment": "coverage", "sizes": 50, "band": "lil", "rule": "reference", "grid": 5},
            set(),
            "tau",
        ),
        (
            {"experiment": "power", "sizes": 50, "nulls": "clayton", "bootstrap_replicates": 99},
            {"null", "statistic"},
            "tau",
        ),
    ],
    ids=lambda x: x["experiment"] if isinstance(x, dict) else "",
)
def test_every_experiment_is_tidy_and_is_drawn(settings, columns, x, tmp_path):
    settings = settings | {"copulas": {"family": "frank", "tau": [0.2, 0.5]}, "replicates": 8}
    jc.run_specification(settings, tmp_path)
    study = jc.load_study(tmp_path)
    frame, (ax, heights) = study.to_frame(), drawn(study)
    assert columns <= set(frame) and "index" not in frame and ax.get_xlabel() == x
    assert heights.size >= 2 and np.isin(heights, frame["mean"]).all()
