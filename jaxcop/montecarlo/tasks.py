"""Running the planned cases of a study: checking what is saved, and computing the rest."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from jax import Array

from jaxcop import version
from jaxcop.core.documents import FilePath
from jaxcop.montecarlo.chunks import Plan, Replicate, as_pytree
from jaxcop.montecarlo.devices import run_range, trace_range
from jaxcop.montecarlo.progress import Progress
from jaxcop.montecarlo.results import Study
from jaxcop.montecarlo.runner import check_replicates, check_results_fit, concatenate, plan_run
from jaxcop.montecarlo.store.archive import Archive, different_study
from jaxcop.montecarlo.store.fingerprint import known_fingerprints, program_fingerprint
from jaxcop.montecarlo.store.manifest import by_name, describe_case, describe_study
from jaxcop.montecarlo.store.storage import Arrays, Chunk, gaps, join

SAVE_EVERY_SECONDS = 5.0
# Another device rounds differently, and that may tip a comparison in the odd replicate.
_ROUNDING_TOLERANCE = 1e-2
_TOLERATED_SHARE = 0.1
_STRICT_TOLERANCE = 1e-4
# A probe computes about this many replicates again, or this share of a file if that is fewer.
_PROBED = 32
_PROBED_SHARE = 0.04


class Task(NamedTuple):
    """A case with its key and its plan."""

    key: Array
    labels: Mapping[str, object]
    given: Replicate
    replicate: Replicate  # the same as a pytree
    replicates: int
    plan: Plan

    @classmethod
    def of(
        cls, key: Array, labels: Mapping, given: Replicate, count: int, chunk_size: int | None
    ) -> Self:
        replicate, count = as_pytree(given), check_replicates(count)
        plan = plan_run(key, replicate, count, chunk_size)
        return cls(key, labels, given, replicate, count, plan)

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.labels.items())

    def fingerprint(self) -> str | None:
        inputs = self.key, self.replicate
        return program_fingerprint(trace_range(*inputs, self.plan), inputs)


def run_tasks(
    tasks: list[Task],
    folder: FilePath | None,
    progress: bool | None,
    specification: Any = None,
    save_every: float = SAVE_EVERY_SECONDS,
    origin: str | None = None,
) -> Study:
    """As `run_study`. `origin` is a fingerprint of what made the tasks, for `finished_study`."""
    check_results_fit(sum(task.replicates * task.plan.row_bytes for task in tasks))
    described = [describe_case(task.labels, task.given, task.plan.row) for task in tasks]
    counts = [task.replicates for task in tasks]
    manifest = describe_study(tasks[0].key, specification, described, counts)
    with Archive(folder, save_every) as archive:
        try:
            chunks = _checked_chunks(tasks, manifest, archive, origin)
            _fill_gaps(tasks, chunks, archive, progress)
        except KeyboardInterrupt:
            if folder is None:
                raise
            archive.flush_alone()
            raise KeyboardInterrupt(
                f"finished replicates are saved in {folder}. Run the same command again to resume."
            ) from None
    return _joined(manifest, chunks)


def finished_study(folder: FilePath | None, origin: str | None, replicates: int) -> Study | None:
    """The study in `folder`, if tasks of this `origin` made it and nothing is left to compute."""
    with Archive(folder) as archive:
        # Hosts may differ in their versions, and none may go on alone.
        manifest, recorded = archive.manifest(), archive.from_writer(lambda _: origin)
        known = known_fingerprints(manifest) if manifest else [[]]
        is_known = all(recorded in own for own in known)
        if not is_known or set(manifest["replicates"]) != {replicates}:
            return None
        archive.open(manifest)
        chunks = [archive.saved(index) for index in range(len(known))]
    return None if any(gaps(own, replicates) for own in chunks) else _joined(manifest, chunks)


def _joined(manifest: dict[str, Any], chunks: list[list[Chunk]]) -> Study:
    cases = zip(manifest["cases"], manifest["replicates"], strict=True)
    return Study(manifest, [join(chunks.pop(0), case["results"], count) for case, count in cases])


def _checked_chunks(
    tasks: list[Task], manifest: dict[str, Any], archive: Archive, origin: str | None
) -> list[list[Chunk]]:
    """Every case's saved chunks, once it is known that its function would give them again."""
    if archive.folder is None:
        return [[] for _ in tasks]
    found = archive.open(manifest)
    began_in = found["environments"][0].get("jaxcop")
    known = known_fingerprints(found)
    current = archive.from_writer(lambda _: [task.fingerprint() for task in tasks])
    chunks, manifest["fingerprints"] = [archive.saved(i) for i in range(len(tasks))], []
    for task, saved, earlier, fingerprint in zip(tasks, chunks, known, current, strict=True):
        if saved and fingerprint not in earlier:
            _probe(task, saved, archive, began_in)
        # With no results to hold this function to, earlier ones can no longer be vouched for.
        accepted = [*(earlier if saved else []), fingerprint, origin]
        manifest["fingerprints"].append(list(dict.fromkeys(filter(None, accepted))))
    archive.record_run(manifest)
    return chunks


def _fill_gaps(
    tasks: list[Task], chunks: list[list[Chunk]], archive: Archive, show: bool | None
) -> None:
    work = [(i, *gap) for i, task in enumerate(tasks) for gap in gaps(chunks[i], task.replicates)]
    total = sum(task.replicates for task in tasks)
    with Progress(total, show, done=total - sum(stop - start for _, start, stop in work)) as bar:
        for index, start, stop in work:
            task = tasks[index]
            for count, results in run_range(task.key, task.replicate, task.plan, start, stop):
                chunks[index].append(Chunk(start, start + count, by_name(results)))
                archive.add(index, chunks[index][-1])
                bar.advance(count, task.name)
                start += count
            archive.flush()


def _probe(task: Task, saved: list[Chunk], archive: Archive, began_in: str | None) -> None:
    """Refuse a case whose first replicates no longer come out as saved.

    Another version of jaxcop may differ slightly or in few replicates, so it looks closer at more.
    """
    plan, (start, stop, old), is_upgraded = task.plan, saved[0], began_in != version.__version__
    if not is_upgraded:
        if not gaps(saved, task.replicates):  # Otherwise one program serves the work and the probe.
            plan = plan._replace(chunk_size=min(plan.chunk_size, _PROBED))
        affordable = int(_PROBED_SHARE * (stop - start))
        stop = min(stop, start + max(plan.chunk_size, min(affordable, _PROBED)))
    rows = run_range(task.key, task.replicate, plan, start, stop)
    new = by_name(concatenate(results for _, results in rows))
    case = f" for {task.name}" if task.labels else ""
    allowed = (_STRICT_TOLERANCE, 0) if is_upgraded else (_ROUNDING_TOLERANCE, _TOLERATED_SHARE)
    if name := _moved(old, new, *allowed):
        since = (
            f" than in jaxcop {began_in}, as docs/changelog.md may explain" if is_upgraded else ""
        )
        change = f"the function now gives another {name!r}{case}{since}"
        raise different_study(archive.folder, change)
    if name := _moved(old, new, _STRICT_TOLERANCE, _TOLERATED_SHARE):
        archive.tell(
            f"{archive.folder}: {name!r}{case} now differs from what is saved, by under "
            f"{_ROUNDING_TOLERANCE:.0%}. That is taken for rounding. "
            "If the function was edited, use another folder."
        )


def _moved(old: Arrays, new: Arrays, tolerance: float, share: float) -> str | None:
    """The name of a result in which more than a `share` of the numbers moved past `tolerance`."""
    for name, now in new.items():
        before = old[name][: len(now)].astype(np.float64)
        noise = tolerance / 100 * np.abs(before).max(where=np.isfinite(before), initial=0)
        differs = ~np.isclose(now, before, rtol=tolerance, atol=noise, equal_nan=True)
        if differs.sum() > share * differs.size:
            return name
    return None
