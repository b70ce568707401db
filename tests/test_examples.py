"""The examples in the docstrings, the README and docs/ all run."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

ROOT = Path(__file__).parent.parent
MODULES = [
    m.name for m in pkgutil.walk_packages(jc.__path__, "jaxcop.") if "__main__" not in m.name
]
EXAMPLES = {
    test.name: test
    for name in MODULES
    for test in doctest.DocTestFinder().find(importlib.import_module(name))
    if test.examples
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COORDINATOR", raising=False)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", EXAMPLES)
def test_docstring(name):
    test = EXAMPLES[name]
    test.globs = {"jc": jc, "jax": jax, "jnp": jnp, "np": np}
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text = page.read_text(encoding="utf-8")
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= {"python", "sh", "toml", "text"}
    namespace = {}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, page.name, "exec"), namespace)
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_every_public_name_has_an_example_and_is_in_the_api_page():
    api = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (jc, plot):
        for name in module.__all__:
            assert re.search(rf"`(plot\.)?{name}\b", api), name
            assert ">>>" in getattr(module, name).__doc__, name


def test_the_api_page_gives_the_codes_signatures():
    calls = re.findall(
        r"[|,] `(\w+)\((.*?)\)`", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    )
    assert len(calls) > 30
    for name, shown in calls:
        parameters = inspect.signature(getattr(jc, name)).parameters.values()
        positional = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
        before, _, after = (part.strip(", ") for part in shown.partition("*"))
        assert before == ", ".join(positional), name
        keywords = [p.name for p in parameters if p.kind == p.KEYWORD_ONLY]
        assert set(filter(None, after.split(", "))) <= set(keywords), name
