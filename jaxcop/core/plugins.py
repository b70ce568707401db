"""Noticing that an upgrade of JAX left its CUDA plugin behind, so that the GPU goes unused."""

import os
import warnings
from importlib import metadata

_CUDA_VERSIONS = (13, 12)


def _release(package: str) -> str | None:
    try:
        return ".".join(metadata.version(package).split("+")[0].split(".")[:3])
    except metadata.PackageNotFoundError:
        return None


def warn_of_stale_plugin() -> None:
    """This reads only the packages' records, so it starts no backend."""
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return
    releases = {cuda: _release(f"jax-cuda{cuda}-plugin") for cuda in _CUDA_VERSIONS}
    plugins = {cuda: release for cuda, release in releases.items() if release}
    if plugins and (jaxlib := _release("jaxlib")) and jaxlib not in plugins.values():
        cuda = max(plugins)
        warnings.warn(
            f"JAX's CUDA {cuda} plugin is version {plugins[cuda]} but jaxlib is {jaxlib}, so the "
            f'GPU may go unused. Run pip install "jax[cuda{cuda}]=={_release("jax")}", and restart '
            "Python. JAX_PLATFORMS=cpu silences this.",
            RuntimeWarning,
            stacklevel=2,
        )
