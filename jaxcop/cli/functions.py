"""`--functions FILE.py`: a user's own estimators, scales, samplers and local bandwidths."""

import runpy
from pathlib import Path
from typing import Any

from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import Smoother


def load_functions(path: Path | None) -> dict[str, Any]:
    """Run the file, and take what it defines. An error in it keeps its traceback."""
    names = {} if path is None else runpy.run_path(str(path))
    return {
        name: value
        for name, value in names.items()
        if not name.startswith("_") and (callable(value) or isinstance(value, Estimator | Smoother))
    }
