"""The rows of the table of gaps for the commands, as whole processes.

A first run has an empty cache, and a later one has what that left.
"""

import tempfile
from pathlib import Path
from typing import Any

from experiments.benchmark.every_call import gap_row
from experiments.benchmark.first_answers import run_python
from experiments.benchmark.inputs import Input
from experiments.benchmark.rivals import Rival, r_gof

SIZES = 237, 4100
_STUDY = 'experiment = "supremum"\nsizes = {n}\ncopulas = {{family = "joe", tau = 0.4}}\n'
_PAIR = "{file} --columns x0 x1"
COMMANDS = {
    "sup": "--family joe -n {n} --replicates 100",
    "study": "{specification} --replicates 100 --out {out}",
    "band": _PAIR,
    "gof": f"{_PAIR} --families clayton gumbel",
    "structure": _PAIR,
    "density": _PAIR,
    "pairs": "{file} --columns x0 x1 x2 --families clayton gumbel",
    "simulate": "{file} --rows 10000",
}


def _process(name: str, *arguments: str, is_peer: bool = True) -> Rival:
    return Rival(name, lambda data: run_python(*arguments, data.file)[0], is_peer)


_START = _process(
    "a process that imports JAX and pandas", "-c", "import jax, pandas", is_peer=False
)
_PEER_JOBS = "-m", "experiments.benchmark.peer_jobs"
_RIVALS = {name: _process("pyvinecopulib", *_PEER_JOBS, name) for name in ("density", "simulate")}
_RIVALS |= {"gof": r_gof("gumbel", 20).times(2), "pairs": r_gof("gumbel", 20).times(3)}


def measure(command: str) -> list[dict[str, Any]]:
    rows = []
    for n in SIZES:
        with tempfile.TemporaryDirectory() as name:
            folder, times = Path(name), []
            data = Input(n, folder)
            (specification := folder / "study.toml").write_text(_STUDY.format(n=n))
            for turn in "first", "later":
                names = {"file": data.file, "specification": specification, "out": folder / turn}
                words = [word.format(n=n, **names) for word in COMMANDS[command].split()]
                times.append(run_python("-m", "jaxcop", command, *words, cache=name)[0])
            rivals = [_RIVALS.get(command, _START)]
            rows.append(gap_row(f"jaxcop {command}", data, times[0], times[1], rivals))
    return rows
