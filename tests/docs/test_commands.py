"""The pages' shell commands run, on small files with the names and columns that they use."""

import importlib.util
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from jaxcop.cli.main import main
from tests.docs.pages import PAGES, ROOT, blocks

LINES = [line for page in PAGES for code, _ in blocks(page, "sh") for line in code.splitlines()]
COMMANDS = [line for line in dict.fromkeys(LINES) if line.startswith("jaxcop ")]
# The defaults would only take longer.
REPLICATES = {"sup": 8, "band": 39, "gof": 19, "structure": 19, "pairs": 59, "study": 4}


def write(name, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(name, rows, "%.8g", ",", header=",".join(columns), comments="")


@pytest.fixture(autouse=True)
def files(scratch_folder):
    rng = np.random.default_rng(0)
    x, y, z = (rng.normal(size=(3, 100)) + rng.normal(size=100)) / 2
    write("data.csv", x=x, y=y)
    write("claims.csv", loss=np.exp(x), alae=np.exp(y), censored=z > 2)
    write("survey.csv", x=x, y=y, weight=rng.uniform(1, 2, 100))
    write("prices.csv", DAX=np.exp(x.cumsum() / 50), SMI=np.exp(y.cumsum() / 50))
    write("weather.csv", precipitation=x.clip(0), wind=np.exp(y))
    ((specification, _),) = blocks(ROOT / "docs" / "studies.md", "toml")
    Path("study.toml").write_text(specification)


def case(line):
    """Each of these compiles a search of its own."""
    is_long = line.startswith("jaxcop sup") and "--grid" not in line
    return pytest.param(line, marks=[pytest.mark.slow] * is_long)


@pytest.mark.parametrize("line", list(map(case, COMMANDS)))
def test_a_command_runs(line, capsys):
    arguments = shlex.split(line.partition(" > ")[0], comments=True)[1:]
    if arguments[0] in REPLICATES and "lil" not in arguments:
        arguments += ["--replicates", str(REPLICATES[arguments[0]])]
    assert main([*arguments, "--no-cache"]) == 0, capsys.readouterr().err
    assert capsys.readouterr().out


def test_the_targets_and_experiments_that_are_too_long_to_run_exist():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    targets = set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert {"bench"} < set(re.findall(r"(?:^|`)make ([\w-]+)", text, re.MULTILINE)) <= targets
    modules = re.findall(r"-m ((?:experiments|tests)[\w.]+)", text)
    assert modules and all(map(importlib.util.find_spec, modules))
