"""Imports point one way, and importing the package has no side effects."""

import ast
import subprocess
import sys
from pathlib import Path

import jaxcop

LAYERS = [
    *(
        "version",
        "data",
        "text",
        "files",
        "numerics",
        "checks",
        "points",
        "columns",
        "ranks",
        "copulas",
    ),
    *("distribution", "density", "montecarlo", "inference", "specification", "plot", "cli"),
]
PACKAGE = Path(jaxcop.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_down_and_never_to_scipy():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for parts in imported(path) if layer in LAYERS else ():
            assert parts[0] != "scipy", path
            if parts[0] == "jaxcop" and layer != "cli":
                assert LAYERS.index(parts[1]) <= LAYERS.index(layer), (path, parts)


def test_importing_starts_no_backend_and_changes_no_setting():
    """`jax.distributed.initialize` must still be possible afterwards."""
    script = (
        "import sys, jax; before = dict(jax.config.values); import jaxcop;"
        "assert all(jax.config.values[name] == value for name, value in before.items());"
        "assert 'matplotlib' not in sys.modules;"
        "jax.config.update('jax_num_cpu_devices', 3); assert jax.device_count() == 3"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=PACKAGE.parent)
