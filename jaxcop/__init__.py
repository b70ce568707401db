"""Nonparametric inference on copulas, in pure JAX."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from jaxcop.core import plugins as _plugins
from jaxcop.version import __version__ as __version__

_plugins.warn_of_stale_plugin()

if TYPE_CHECKING:
    from jaxcop import data as data
    from jaxcop.namespace import *  # noqa: F403
else:
    # JAX takes a second to import, and `jaxcop --help` does not need it.

    def __getattr__(name: str) -> Any:
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        public = vars(importlib.import_module(f"{__name__}.namespace"))
        globals().update({own: public[own] for own in [*public["__all__"], "__all__"]})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__", "data"]
