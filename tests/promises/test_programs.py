"""Programs keep working: every name, argument, flag and seeded result that a release's docs show.

A name may go only where users gain. List it in `REMOVED`, with its upgrade step in the changelog.
"""

import copy
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.promises import interface, programs
from tests.promises.record import RELEASES, read

ROOT = Path(__file__).parents[2]
LATEST = RELEASES / "9a8d5a3"
# What is gone or changed, and the words by which the changelog knows it.
REMOVED = {
    r"jaxcop\.always_compile": "always_compile",
    r"jaxcop\.\w+\.heavy_ties": "heavy_ties",
    r"jaxcop\.\w+\.rho": "rho()",
    r"the arguments of jaxcop\.tail_coefficient": 'method="rho"',
    r"the arguments of jaxcop\.change_point_test": 'bootstrap="nonseq"',
    r"the arguments of jaxcop\.(sup_deviation|deviation_replicate|sup_bias|observed_deviation)": (
        "at=jc.grid(101)"
    ),
}
# The places in each seeded result that were wrong, and are mended as the changelog says.
CORRECTED = {
    "rank_interval": (1, 2),
    "structure exchangeability_test": (1,),
    "structure change_point_test": (1,),
    "gof_test multiplier": (1, 2),
}


def recorded(name):
    return [pytest.param(entry, value, id=entry) for entry, value in read(LATEST, name).items()]


def test_names_arguments_and_flags_are_kept():
    broken = interface.broken_names(read(LATEST, "names"), interface.names())
    assert [name for name in broken if not re.fullmatch("|".join(REMOVED), name)] == []
    assert interface.broken_flags(read(LATEST, "flags"), interface.flags()) == []


def test_every_removal_has_its_upgrade_step():
    changelog = (ROOT / "docs" / "changelog.md").read_text(encoding="utf-8")
    assert [words for words in REMOVED.values() if words not in changelog] == []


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
    old, new = read(LATEST, "names"), read(LATEST, "names")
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
    old = read(LATEST, "flags")
    new = copy.deepcopy(old)
    damage(new["band"])
    assert len(interface.broken_flags(old, new)) == 1


def test_the_entry_points_are_kept():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert scripts["jaxcop"] == "jaxcop.cli.main:main"
    script = (
        "import runpy, jaxcop; jaxcop.data.engel(); jaxcop.run_specification;"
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
    for place, (now, before) in enumerate(zip(programs.numbers(name), expected, strict=True)):
        if place in CORRECTED.get(name, ()):
            continue
        rounding = max(5e-5 * np.abs(before).max(), 1e-6)  # The second is for a true value of 0.
        # A search for a supremum stops once it has under 0.25% to gain, so two may differ by that.
        rtol = 0.0025 if name.endswith("over the square") else 5e-4
        np.testing.assert_allclose(now, before, rtol=rtol, atol=rounding)
