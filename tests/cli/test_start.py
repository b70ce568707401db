"""What a command does before JAX is there, and what it says while the user waits."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import jaxcop as jc
from jaxcop.cli import choices, messages, structure
from jaxcop.core.activity import doing
from jaxcop.density.estimate import DENSITY_METHODS
from jaxcop.distribution.smoothers import DEFAULT_METHOD, METHODS
from jaxcop.fitting.estimation import ESTIMATORS
from jaxcop.inference.bands.calibrations import CALIBRATIONS
from jaxcop.inference.bands.kinds import BANDS
from jaxcop.inference.hypotheses.goodness import BOOTSTRAPS
from jaxcop.inference.hypotheses.statistics import STATISTICS
from jaxcop.numerics.kernels import KERNELS
from jaxcop.studies.density_estimators import DEFAULT_ESTIMATOR, DENSITY_ESTIMATORS
from jaxcop.supremum.targets.base import TARGETS

SCRIPT = """
import sys
from jaxcop.cli.main import main
try:
    status = main(sys.argv[1:])
except SystemExit as stop:
    status = stop.code
print("jax" in sys.modules, status)
"""


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--help"], 0, "usage"),
        (["gof", "--help"], 0, "--families"),
        (["band", "--metod", "beta"], 2, "--metod"),
        (["band", "--method", "betta"], 2, "betta"),
        (["density", "absent.csv"], 1, "absent.csv"),
        (["gof", "--columns", "income", "rent"], 1, "rent"),
        (["simulate", "--given", "rent=1"], 1, "rent"),
        (["study", "absent.toml", "--out", "absent"], 1, "absent.toml"),
    ],
)
def test_help_and_mistakes_need_no_jax(arguments, status, text):
    command, root = [sys.executable, "-c", SCRIPT, *arguments], Path(jc.__file__).parents[1]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=root, check=True)
    assert ended.stdout.splitlines()[-1] == f"False {status}"
    assert text in ended.stdout + ended.stderr


def test_the_written_choices_are_the_packages_own():
    rules = dict.fromkeys(rule for own in DENSITY_METHODS.values() for rule in own.rules())
    known = {"METHODS": METHODS, "DENSITY_ESTIMATORS": DENSITY_ESTIMATORS, "DENSITY_RULES": rules}
    known |= {"KERNELS": KERNELS, "BANDS": BANDS, "CALIBRATIONS": CALIBRATIONS}
    known |= {"STATISTICS": STATISTICS, "BOOTSTRAPS": BOOTSTRAPS, "ESTIMATORS": ESTIMATORS}
    known |= {"STRUCTURE_TESTS": structure.TESTS, "TARGETS": TARGETS}
    known |= {"DENSITY_METHODS": DENSITY_METHODS}
    written = {name: x for name, x in vars(choices).items() if isinstance(x, tuple)}
    assert written == {name: tuple(names) for name, names in known.items()}
    assert (DEFAULT_METHOD, DEFAULT_ESTIMATOR) == (
        choices.DEFAULT_METHOD,
        choices.DEFAULT_ESTIMATOR,
    )


def test_a_wait_is_explained_once_and_a_short_one_not_at_all(monkeypatch):
    said = []
    monkeypatch.setattr(messages, "tell", said.append)
    monkeypatch.setattr(messages, "_LOOK_SECONDS", 0.001)
    with messages.telling_the_activity(), doing("testing"):
        with doing("a short step"):
            time.sleep(0.02)
        with doing("a long step"):
            monkeypatch.setattr(messages, "PATIENCE_SECONDS", 0)
            while not said:
                time.sleep(0.001)
            time.sleep(0.02)
            assert said == ["a long step ..."]


def test_a_simulation_imports_none_of_the_libraries_that_read_files():
    script = (
        "import sys, jaxcop.cli.main, jaxcop.cli.inputs, jaxcop.cli.session, jaxcop as jc;"
        "jc.pseudo_obs([[1, 2], [3, 1]]);"
        "print({'pyarrow', 'pandas', 'chardet', 'clevercsv', 'python_calamine'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
