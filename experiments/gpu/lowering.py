"""A small call of every public numerical function, which the tests lower and the check compiles.

Each folder of tests lists its functions in `lowering_cases.py`, as
`CASES = {"name" or "name/variant": lambda: (function, arguments)}`.
"""

import runpy
from collections.abc import Callable, Sequence
from typing import Any

from experiments import common

Case = Callable[[], tuple[Callable[..., Any], Sequence[Any]]]


def cases() -> dict[str, Case]:
    paths = sorted((common.HERE.parent / "tests").rglob("lowering_cases.py"))
    return {
        name: case for path in paths for name, case in runpy.run_path(str(path))["CASES"].items()
    }
