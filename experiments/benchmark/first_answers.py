"""What a new user waits for: whole processes from an empty cache, and then a longer file."""

import io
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

RELEASE = "81bbc6e"
# The greatest shares of the release's time beyond `import jax`, for the first file and the next.
TARGETS = {"band": (0.5, 0.25), "gof": (0.25, 0.12), "density": (0.5, 0.25)}
ROWS = 400, 430
_ROOT = Path(__file__).parents[2]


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
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"git cannot find commit {RELEASE} here, so it is left out.")
        return None
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def process_seconds(*arguments: Any, source: Path = _ROOT, cache: str = "") -> float:
    """One run of Python, which finds the package in `source` and keeps its programs in `cache`."""
    environment = {name: x for name, x in os.environ.items() if "COMPILATION_CACHE" not in name}
    environment |= {"XDG_CACHE_HOME": cache, "PYTHONPATH": str(source)}
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr.decode(errors='replace')}")
    return time.perf_counter() - start


def in_a_row(command: str, files: list[Path], source: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        run = "-m", "jaxcop", command
        return [process_seconds(*run, file, source=source, cache=cache) for file in files]


def peer_figures(command: str, file: Path, is_wanted: bool) -> dict[str, Any]:
    if command not in PEERS or not is_wanted:
        return {"peer": "", "peer's": ""}
    seconds = process_seconds("-m", "experiments.benchmark.peer_jobs", command, file)
    return {"peer": PEERS[command][0], "peer's": seconds}


def compare(command: str, files: list[Path], release: Path | None) -> Iterator[dict[str, Any]]:
    def our_round() -> list[float]:
        return [process_seconds("-c", "import jax"), *in_a_row(command, files, _ROOT)]

    # The release takes minutes, so it runs once, between two rounds of ours.
    before = our_round()
    released = [] if release is None else [in_a_row(command, files, release)]
    start, *ours = np.mean([before, our_round()], axis=0).tolist()
    for index, target in enumerate(TARGETS[command]):
        row: dict[str, Any] = {"seconds": ours[index], "import jax": start}
        row |= dict.fromkeys([RELEASE, "share", "target", "met"], "")
        for theirs in released:
            share = (ours[index] - start) / (theirs[index] - start)
            row |= {RELEASE: theirs[index], "share": share, "target": f"<= {target}"}
            row |= {"met": "yes" if share <= target else "NO"}
        yield {"rows": ROWS[index]} | row


def first_answers() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name:
        release = unpack_release(Path(name) / "release")
        for source in filter(None, [_ROOT, release]):  # An installed package has its bytecode.
            process_seconds("-m", "compileall", "-q", "jaxcop", source=source)
        for is_tied in (False, True):
            files = [write_file(Path(name), n, is_tied) for n in ROWS]
            for command in TARGETS:
                case = f"{command}, {'tied' if is_tied else 'untied'}"
                for file, row in zip(files, compare(command, files, release), strict=True):
                    # A peer keeps nothing between runs, so one file is enough.
                    peer = peer_figures(command, file, file == files[0] and not is_tied)
                    print(f"{case}, {row['rows']} rows: {row['seconds']:.1f} s", flush=True)
                    yield {"case": case} | row | peer
