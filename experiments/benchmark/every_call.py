"""The rows of the table of gaps for the `catalogue`'s calls."""

import tempfile
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax

from experiments.benchmark.inputs import Input
from experiments.benchmark.measure import once, quickest
from experiments.benchmark.rivals import RANKING, Rival


def gap_row(case: str, data: Input, first: float, later: float, rivals: Sequence[Rival]) -> dict:
    """Beside the quickest rival that is installed. The gap is our later time over its time."""
    times = {rival: rival.seconds(data) for rival in rivals}
    found = {rival: x for rival, x in times.items() if x is not None}
    found = found or {RANKING: RANKING.seconds(data) or 0}
    rival = min(found, key=found.__getitem__)
    ours = {"case": case, "n": data.n, "first": first, "later": later}
    theirs = {"kind": "peer" if rival.is_peer else "baseline", "rival": rival.name}
    return ours | theirs | {"rival's": found[rival], "gap": later / found[rival]}


def names() -> list[str]:
    from experiments.benchmark.catalogue import JOBS  # It needs the peers, which most runs do not.

    return list(JOBS)


def measure(name: str) -> list[dict[str, Any]]:
    from experiments.benchmark.catalogue import JOBS

    job, rows = JOBS[name], []
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for n in job.sizes:
            data = Input(n, Path(folder))
            data.file.touch()  # so that it is written before the clock starts
            jax.clear_caches()
            first = once(partial(job.call, data))
            later = quickest(partial(job.call, data))
            rows.append(gap_row(name, data, first, later, job.rivals))
    return rows
