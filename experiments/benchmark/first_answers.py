"""What a new user waits for, from an empty cache: a first call, a first file, and the next file."""

import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmark.peer_jobs import PEERS

RELEASE = "9a8d5a3"
COMMANDS = "band", "gof", "density"
# The greatest share of the release's time that a first call may take, once both compile it.
CALLS: dict[tuple[str, str], float | None] = {
    **{
        (job, kind): 0.6
        for job in ("fit_kernel", "bootstrap_band", "gof_test")
        for kind in ("untied", "tied")
    },
    ("select_family", "tied"): 0.35,
    ("sup_deviation", "untied"): None,
    ("fit_vine", "untied"): None,
}
ROWS = 400, 430
ROOT = Path(__file__).parents[2]


def write_file(folder: Path, n: int, is_tied: bool) -> Path:
    """Normal pairs with a correlation of 0.6. Rounding leaves about 50 values in each column."""
    x = np.random.default_rng(n).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)
    path = folder / f"{n}.csv"
    np.savetxt(path, x, "%.1f" if is_tied else "%.8f", ",", header="x,y", comments="")
    return path


def unpack_release(folder: Path) -> Path | None:
    """The released source, or None without the history that holds it."""
    command = ["git", "archive", "--format=zip", RELEASE, "jaxcop"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"git cannot find commit {RELEASE} here, so it is left out.")
        return None
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def run_python(*arguments: Any, source: Path = ROOT, cache: str = "") -> tuple[float, str]:
    """Its time and its output. It finds the package in `source`, and keeps programs in `cache`."""
    environment = {name: x for name, x in os.environ.items() if "COMPILATION_CACHE" not in name}
    environment |= {
        "XDG_CACHE_HOME": cache,
        "PYTHONPATH": os.pathsep.join(map(str, (source, ROOT))),
    }
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr.decode(errors='replace')}")
    return time.perf_counter() - start, done.stdout.decode()


def in_a_row(command: str, files: list[Path], source: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        run = "-m", "jaxcop", command
        return [run_python(*run, file, source=source, cache=cache)[0] for file in files]


def peer_figures(command: str, file: Path, is_wanted: bool) -> dict[str, Any]:
    if command not in PEERS or not is_wanted:
        return {"peer": "", "peer's": ""}
    seconds, _ = run_python("-m", "experiments.benchmark.peer_jobs", command, file)
    return {"peer": PEERS[command][0], "peer's": seconds}


def _judged(share: float, target: float | None) -> dict[str, Any]:
    if target is None or np.isnan(share):
        return {"share": share, "target": "", "met": ""}
    return {"share": share, "target": f"<= {target}", "met": "yes" if share <= target else "NO"}


@contextlib.contextmanager
def sources() -> Iterator[tuple[Path, Path | None]]:
    """A scratch folder, and the release in it. Both packages have bytecode, as if installed."""
    with tempfile.TemporaryDirectory() as name:
        release = unpack_release(Path(name) / "release")
        for source in filter(None, [ROOT, release]):
            run_python("-m", "compileall", "-q", "jaxcop", source=source)
        yield Path(name), release


def first_calls() -> Iterator[dict[str, Any]]:
    def times(source: Path | None, *case: str) -> list[float]:
        script = Path(__file__).with_name("first_calls.py")
        return (
            [np.nan] * 2
            if source is None
            else [*map(float, run_python(script, *case, source=source)[1].split()[:2])]
        )

    with sources() as (_, release):
        for case, target in CALLS.items():
            (first, later), (old_first, old_later) = times(ROOT, *case), times(release, *case)
            print(f"{', '.join(case)}: {first:.1f} s", flush=True)
            row = {"case": ", ".join(case), "first": first, f"{RELEASE} first": old_first}
            yield (
                row
                | _judged(first / old_first, target)
                | {"later": later, f"{RELEASE} later": old_later}
            )


def first_answers() -> Iterator[dict[str, Any]]:
    """The share is the next file's time over the release's for its first, which it interpreted."""
    with sources() as (folder, release):
        for is_tied, command in itertools.product((False, True), COMMANDS):
            files = [write_file(folder, n, is_tied) for n in ROWS]
            first, following = in_a_row(command, files, ROOT)
            (old,) = [np.nan] if release is None else in_a_row(command, files[:1], release)
            case = f"{command}, {'tied' if is_tied else 'untied'}"
            print(f"{case}: {first:.1f} s", flush=True)
            row = {"case": case, "first file": first, "next file": following, RELEASE: old}
            yield row | _judged(following / old, 1) | peer_figures(command, files[0], not is_tied)
