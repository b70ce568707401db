"""The advice for a CUDA plugin that does not match jaxlib."""

import importlib

import jax
import jaxlib
import pytest

import jaxcop
from jaxcop.core.plugins import warn_of_stale_plugin


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS")

    def record(cuda, version):
        folder = tmp_path / f"jax_cuda{cuda}_plugin-{version}.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: jax-cuda{cuda}-plugin\nVersion: {version}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return record


def test_importing_names_the_command_that_mends_a_stale_plugin(install, monkeypatch):
    install(12, "0.7.2")
    with pytest.warns(RuntimeWarning, match=rf'pip install "jax\[cuda12\]=={jax.__version__}"'):
        importlib.reload(jaxcop)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    warn_of_stale_plugin()


def test_no_plugin_or_one_that_matches_is_quiet(install):
    warn_of_stale_plugin()
    install(12, "0.7.2")
    install(13, jaxlib.__version__)
    warn_of_stale_plugin()
