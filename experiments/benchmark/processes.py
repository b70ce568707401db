"""Each measurement has a fresh process, and is saved so that a stopped run can go on."""

import hashlib
import json
import multiprocessing
import os
import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import jax

_ROOT = Path(__file__).parents[2]
_folder: Path | None = None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def keep_in(folder: Path, forget: bool) -> None:
    """Measurements are of one state of the code, so an edit starts them again."""
    global _folder
    if forget:
        shutil.rmtree(folder, ignore_errors=True)
    files = sorted([*_ROOT.glob("jaxcop/**/*.py"), *_ROOT.glob("experiments/**/*.py")])
    _folder = folder / _digest([path.read_bytes() for path in files], jax.__version__)
    _folder.mkdir(parents=True, exist_ok=True)


def fresh(function: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """`function(*arguments)`, whose result must fit in JSON, with these variables set."""
    assert _folder is not None
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}{arguments}"
    path, start = _folder / f"{_digest(name, environment)}.json", time.perf_counter()
    if not path.exists():
        with (
            mock.patch.dict(os.environ, environment),
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            result = pool.submit(function, *arguments).result()
        (unfinished := path.with_suffix(".part")).write_text(json.dumps(result))
        unfinished.replace(path)
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr, flush=True)
    return json.loads(path.read_text())
