"""Every public name has an example in its docstring, and the examples run."""

import doctest
import importlib
import pkgutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcop as jc
from jaxcop import plot

MODULES = [
    m.name for m in pkgutil.walk_packages(jc.__path__, "jaxcop.") if "__main__" not in m.name
]
EXAMPLES = {
    test.name: test
    for name in MODULES
    for test in doctest.DocTestFinder().find(importlib.import_module(name))
    if test.examples
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_docstring(name):
    test = EXAMPLES[name]
    test.globs = {"jc": jc, "jax": jax, "jnp": jnp, "np": np}
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


def test_every_public_name_has_an_example():
    for module in (jc, jc.data, plot):
        for name in module.__all__:
            assert ">>>" in getattr(module, name).__doc__, name
