"""Programs keep working: every name, argument, flag and seeded result of each release.

A recorded result may change only where it was wrong. List it in `CORRECTED`, and test the right
value where that function is tested.
"""

import copy
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import jaxcop as jc
from tests.promises import interface, programs
from tests.promises.record import RELEASES, read

ROOT = Path(__file__).parents[2]
FIRST = RELEASES / "81bbc6e"
# (release, program): why its result was wrong.
CORRECTED = {
    ("81bbc6e", "fit_kernel None"): "it smoothed over outliers, crossing ridges and many modes",
    **{
        ("81bbc6e", name): "its default bandwidth saw only tau"
        for name in ("cdf on a grid", "normal_band")
    },
    **{
        ("81bbc6e", f"bootstrap_band{name}"): "it lost its level in small samples and on curves"
        for name in ("", " multiplier", " resample")
    },
    **{
        ("81bbc6e", f"fit {name}"): "its standard errors held only if the family was right"
        for name in ("frank by likelihood", "gumbel180 by likelihood", "student by tau")
    },
    ("81bbc6e", "rank_interval"): "it ignored the bias of ranks, so it often missed",
    ("81bbc6e", "pdf_interval"): "it was too narrow on ridges and where rows are few",
}


def recorded(name):
    return [
        pytest.param(entry, value, id=f"{release.name}-{entry}")
        for release in sorted(RELEASES.iterdir())
        for entry, value in read(release, name).items()
        if (release.name, entry) not in CORRECTED
    ]


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def test_names_arguments_and_flags_are_kept(release):
    assert interface.broken_names(read(release, "names"), interface.names()) == []
    flags = read(release, "flags")
    if release == FIRST:  # Its default was a grid, whose maximum is not the supremum.
        flags["sup"]["--grid"]["default"] = interface.flags()["sup"]["--grid"]["default"]
    assert interface.broken_flags(flags, interface.flags()) == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda names: names.pop("jaxcop.plot.band_slice"),
        lambda names: names["jaxcop.cdf"]["arguments"].reverse(),
        lambda names: names["jaxcop.cdf"]["arguments"].pop(),
        lambda names: names["jaxcop.cdf"]["arguments"].append(["new", "KEYWORD_ONLY", "required"]),
        lambda names: names["jaxcop.grid"]["arguments"][0].__setitem__(2, "51"),
        lambda names: names["jaxcop.Family"]["members"].pop("df"),
        lambda names: names["jaxcop.Frank"]["members"].update(tau=None),
        lambda names: names["jaxcop.Frank"]["bases"].remove("Copula"),
    ],
)
def test_a_broken_name_is_noticed(damage):
    old, new = read(FIRST, "names"), read(FIRST, "names")
    damage(new)
    assert len(interface.broken_names(old, new)) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda band: band.pop("--no-clip"),
        lambda band: band["--method"]["choices"].pop(),
        lambda band: band["--seed"].update(default="1"),
        lambda band: band["--out"].update(required=True),
    ],
)
def test_a_broken_flag_is_noticed(damage):
    old = read(FIRST, "flags")
    new = copy.deepcopy(old)
    damage(new["band"])
    assert len(interface.broken_flags(old, new)) == 1


def test_the_entry_points_are_kept():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert scripts["jaxcop"] == "jaxcop.cli.main:main"
    script = (
        "import runpy, jaxcop; jaxcop.data.engel(); jaxcop.specification.run_specification;"
        "jaxcop.__version__; runpy.run_module('jaxcop', run_name='__main__')"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, "--version"], cwd=ROOT)
    assert printed.startswith(b"jaxcop ")


@pytest.mark.parametrize(("command", "keys"), recorded("outputs"))
def test_commands_keep_their_keys_files_and_arrays(command, keys, tmp_path):
    assert set(keys) - set(programs.output_of(command, tmp_path)) == set()


@pytest.mark.parametrize(("name", "expected"), recorded("results"))
def test_seeded_results_are_kept(name, expected):
    # Another compiler rounds differently. Other random draws would move these by percents.
    for now, before in zip(programs.numbers(name), expected, strict=True):
        np.testing.assert_allclose(now, before, rtol=5e-4, atol=5e-5 * np.abs(before).max())


def test_the_first_default_bandwidth_is_the_reference_rule():
    (before,) = read(FIRST, "results")["cdf on a grid"]
    now = jc.cdf(programs.sample(), programs.AT, "reference")
    np.testing.assert_allclose(np.ravel(now), before, rtol=5e-4, atol=5e-5)
