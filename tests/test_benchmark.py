"""The benchmark leaves nothing out, and can resume. It is not timed here."""

import ast
import inspect
import os
from pathlib import Path

import jaxcop as jc
from experiments.benchmark import every_command, processes
from jaxcop.cli.commands import COMMANDS


def test_every_public_function_and_command_is_timed():
    # It is read and not imported, as it needs the peers.
    tree = ast.parse(Path(processes.__file__).with_name("catalogue.py").read_text())
    keys = (key for node in ast.walk(tree) if isinstance(node, ast.Dict) for key in node.keys)
    timed = {key.value.split()[0] for key in keys}
    assert {name for name in jc.__all__ if not inspect.isclass(getattr(jc, name))} <= timed
    assert set(every_command.COMMANDS) == set(COMMANDS)


def test_a_measurement_is_made_once_unless_it_is_forgotten(tmp_path):
    processes.keep_in(tmp_path, forget=False)
    first = processes.fresh(os.getpid)
    processes.keep_in(tmp_path, forget=False)
    assert processes.fresh(os.getpid) == first != os.getpid()
    processes.keep_in(tmp_path, forget=True)
    assert processes.fresh(os.getpid) != first
