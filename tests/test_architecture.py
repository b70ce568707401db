"""The rules of docs/architecture.md, checked on whatever the package holds."""

import ast
import collections
import graphlib
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import jaxcop
from jaxcop import plot

PACKAGE = Path(jaxcop.__file__).parent
PAGE = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
# The first column of the page's table, from the lowest layer up.
LAYERS = [
    name
    for cell in re.findall(r"^\| (`.*?) \|", PAGE.split("## Layers")[1].split("\n## ")[0], re.M)
    for name in re.findall(r"`(\w+)", cell)
]


def modules(package=PACKAGE):
    """The layer and the syntax of each module. The namespace and the entry point are above all."""
    for path in sorted(package.rglob("*.py")):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        if layer not in ("__init__", "__main__", "namespace"):
            yield layer, path, ast.parse(path.read_text(encoding="utf-8"))


def imported(path, tree, package):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            here = path.relative_to(package.parent).parts[: -node.level] if node.level else ()
            source = [*here, *filter(None, (node.module or "").split("."))]
            yield from ([*source, alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def import_faults(package):
    faults = set()
    for layer, path, tree in modules(package):
        if layer not in LAYERS:
            faults.add(f"{layer} is no layer of docs/architecture.md")
            continue
        for first, *rest in imported(path, tree, package):
            target = rest[0] if rest else "the namespace"
            lower = LAYERS[: LAYERS.index(layer) + 1]
            if first == "scipy" or (first == "jaxcop" and target not in lower):
                faults.add(f"{layer} imports {target if first == 'jaxcop' else first}")
    return faults


def test_every_package_is_a_layer_and_imports_only_from_lower_ones():
    assert import_faults(PACKAGE) == set()
    assert set(LAYERS) == {layer for layer, _, _ in modules()}


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("forests/tree.py", "import jaxcop.cli", "forests is no layer of docs/architecture.md"),
        ("samples/x.py", "from jaxcop.cli import main", "samples imports cli"),
        ("samples/x.py", "from ..cli import main", "samples imports cli"),
        ("cli/x.py", "from jaxcop import cdf", "cli imports cdf"),
        ("core/x.py", "def f():\n    import jaxcop", "core imports the namespace"),
        ("core/x.py", "from scipy import stats", "core imports scipy"),
    ],
)
def test_an_unlisted_package_or_an_upward_import_is_found(tmp_path, name, text, fault):
    path = tmp_path / "jaxcop" / name
    path.parent.mkdir(parents=True)
    path.write_text(text)
    assert import_faults(tmp_path / "jaxcop") == {fault}


def test_only_the_copulas_touch_a_copulas_private_members():
    private = {
        name
        for kind in (jaxcop.Student, jaxcop.Rotated, jaxcop.Family)
        for name in dir(kind)
        if re.match("_[a-z]", name)
    }
    assert "_cdf" in private
    for layer, path, tree in [*modules(), *modules(PACKAGE.parent / "experiments")]:
        for node in ast.walk(tree) if layer != "copulas" else ():
            if isinstance(node, ast.Attribute) and node.attr in private:
                assert ast.unparse(node.value) == "self", (path, node.lineno)


def test_experiments_use_the_public_names():
    """Only the scans of tuned constants, and compiling for absent devices, may reach inside."""
    folder, inside = PACKAGE.parent / "experiments", set()
    for _, path, tree in modules(folder):
        for first, *rest in imported(path, tree, folder):
            if first == "jaxcop" and rest and rest[0] not in (*jaxcop.__all__, "plot", "data"):
                inside.add(path.name)
    assert {name for name in inside if not name.endswith("_constants.py")} == {"dispatch.py"}


def test_no_two_classes_share_a_name():
    nodes = (node for _, _, tree in modules() for node in tree.body)
    counts = collections.Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def public_functions():
    for module in (jaxcop, plot):
        for item in (getattr(module, name) for name in module.__all__):
            members = inspect.getmembers(item, inspect.isroutine) if isinstance(item, type) else []
            for name, function in members or [("", item)]:
                own = getattr(function, "__module__", None) or ""
                if own.startswith("jaxcop") and (name == "__init__" or not name.startswith("_")):
                    yield function


def test_no_public_argument_or_result_is_typed_any():
    functions = list(public_functions())
    assert len(functions) > 150
    for function in functions:
        signature = inspect.signature(function)
        hints = [p.annotation for name, p in signature.parameters.items() if name != "self"]
        for hint in [*hints, signature.return_annotation]:
            is_union = " | " in str(hint) and typing.get_origin(hint) not in (dict, list, tuple)
            options = typing.get_args(hint) if is_union else [hint]
            assert typing.Any not in options and hint is not signature.empty, function


def test_importing_starts_no_backend_and_changes_no_setting():
    """`jax.distributed.initialize` must still be possible afterwards."""
    script = (
        "import sys, jax; before = dict(jax.config.values); from jaxcop import *;"
        "assert all(jax.config.values[name] == value for name, value in before.items());"
        "assert 'matplotlib' not in sys.modules;"
        "jax.config.update('jax_num_cpu_devices', 3); assert jax.device_count() == 3"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=PACKAGE.parent)


# Where a public call meets a user's arguments, or the runner meets the machine.
BOUNDARY = ("core/", "samples/boundary/", "montecarlo/", "joint/model.py")
BOUNDARY += ("copulas/validity.py", "copulas/elliptical/matrices.py", "inference/selection.py")
BOUNDARY += ("vines/fit.py",)
BOUNDARY += ("inference/hypotheses/gof_result.py", "studies/null_table.py", "vines/conditioning.py")
QUESTIONS = {"is_concrete", "is_transformed", "is_placed", "Tracer", "to_concrete_value"}


def asks(node):
    words = (getattr(x, "id", None) or getattr(x, "attr", None) for x in ast.walk(node))
    return not QUESTIONS.isdisjoint(words)


def questions_in_cores(package):
    """The modules past the boundary, and the jitted functions, that ask if a value is concrete."""
    for _, path, tree in modules(package):
        name = path.relative_to(package).as_posix()
        if asks(tree) and not name.startswith(BOUNDARY):
            yield name
        for node in (x for x in ast.walk(tree) if isinstance(x, ast.FunctionDef)):
            if "jit" in " ".join(map(ast.unparse, node.decorator_list)) and asks(node):
                yield node.name


def test_only_the_boundary_asks_whether_a_value_is_concrete():
    assert list(questions_in_cores(PACKAGE)) == []


@pytest.mark.parametrize(
    ("name", "text", "found"),
    [
        ("fitting/x.py", "def f(x):\n    return is_concrete(x)", "fitting/x.py"),
        ("density/x.py", "y = isinstance(x, jax.core.Tracer)", "density/x.py"),
        ("core/x.py", "@jax.jit\ndef f(x):\n    return is_transformed()", "f"),
    ],
)
def test_a_question_in_a_core_is_found(tmp_path, name, text, found):
    (path := tmp_path / name).parent.mkdir()
    path.write_text(text)
    assert list(questions_in_cores(tmp_path)) == [found]


def test_only_the_boundary_ranks_on_the_host_or_pads():
    for _, path, tree in modules():
        names = {parts[-1] for parts in imported(path, tree, PACKAGE) if "host" in parts}
        assert "boundary" in path.parts or names <= {"copied_columns"}, path


def test_no_modules_import_each_other():
    graph = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): {
            ".".join(x) for parts in imported(path, tree, PACKAGE) for x in (parts, parts[:-1])
        }
        for _, path, tree in modules()
    }
    graphlib.TopologicalSorter(graph).prepare()
