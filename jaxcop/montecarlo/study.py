"""Monte Carlo studies that survive a crash."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcop import version
from jaxcop.core import check
from jaxcop.core.types import FilePath
from jaxcop.montecarlo.chunks import Plan, Replicate, as_pytree
from jaxcop.montecarlo.devices import run_range
from jaxcop.montecarlo.progress import Progress
from jaxcop.montecarlo.results import TABLE_COLUMNS, Study
from jaxcop.montecarlo.runner import check_replicates, check_results_fit, concatenate, plan_run
from jaxcop.montecarlo.store.archive import Archive, different_study
from jaxcop.montecarlo.store.manifest import by_name, describe_case, describe_study
from jaxcop.montecarlo.store.storage import Chunk, gaps, join

# Another device rounds differently, and that may tip a comparison in the odd replicate.
_ROUNDING_TOLERANCE = 1e-2
_TOLERATED_SHARE = 0.1
_STRICT_TOLERANCE = 1e-4


class Case(NamedTuple):
    """One cell of a study: its labels, its replicate function and, if it differs, its count.

    Example:
        >>> case = jc.Case({"law": "normal"}, jax.random.normal, replicates=1000)
        >>> jc.run_study(jax.random.key(0), [case], 10)
        Study(1 case, 1000 replicates; results: value)
    """

    labels: Mapping[str, object]
    replicate: Replicate
    replicates: int | None = None


class _Task(NamedTuple):
    labels: Mapping[str, object]
    given: Replicate
    replicate: Replicate  # the same as a pytree
    replicates: int
    plan: Plan

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.labels.items())


def run_study(
    key: Array,
    cases: Replicate | Mapping[str, Replicate] | Iterable[Case | tuple[Mapping, Replicate]],
    replicates: int,
    folder: FilePath | None = None,
    *,
    specification: Mapping[str, object] | None = None,
    save_every: float = 5.0,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Study:
    """Run `simulate(key, replicate, replicates)` for each case, saving chunks as they finish.

    The same call again resumes, and a larger `replicates` adds to what is saved. Every case uses
    the same keys, so methods are compared on the same samples. Before a saved case is reused, its
    first chunk is computed again, so that an edited function is not mixed with old results.

    Args:
        cases: One replicate function, as for `simulate`; a dict of them by name, which becomes
            the label "case"; or a list of `Case`s or of (labels, replicate) pairs.
        replicates: How many replicates each case gets, unless its `Case` says otherwise.
        folder: Where to save. With None, nothing is saved.
        specification: Any further settings, as JSON values. They are saved, and must match
            when the study resumes.
        save_every: The seconds of work between saves, which is about what a crash can cost.
        chunk_size, memory, progress: As for `simulate`. They may change between runs.

    Raises:
        StudyError: If the folder holds a different study, has another writer, or is full.
        MemoryError: Before any work, if a replicate or the results cannot fit in the machine.

    Example:
        >>> jc.run_study(jax.random.key(0), jax.random.normal, 1000)
        Study(1 case, 1000 replicates; results: value)
    """
    key = check.key(key)
    check.values("save_every", save_every, lambda x: x >= 0, "a number of seconds")
    tasks = []
    for labels, function, own_count in _as_cases(cases):
        replicate = as_pytree(function)
        count = check_replicates(replicates if own_count is None else own_count)
        plan = plan_run(key, replicate, count, chunk_size, memory)
        tasks.append(_Task(labels, function, replicate, count, plan))
    check_results_fit(sum(task.replicates * task.plan.row_bytes for task in tasks))
    described = [describe_case(task.labels, task.given, task.plan.row) for task in tasks]
    manifest = describe_study(key, specification, described, [task.replicates for task in tasks])

    with Archive(folder, save_every) as archive:
        try:
            chunks = _complete(key, tasks, manifest, archive, progress)
        except KeyboardInterrupt:
            if folder is None:
                raise
            archive.flush_alone()
            raise KeyboardInterrupt(
                f"finished replicates are saved in {folder}. Run the same command again to resume."
            ) from None
    arrays = [
        join(chunks.pop(0), case["results"], task.replicates)
        for task, case in zip(tasks, described, strict=True)
    ]
    return Study(manifest, arrays)


def _as_cases(cases: Any) -> list[Case]:
    if callable(cases):
        return [Case({}, cases)]
    if isinstance(cases, Mapping):
        cases = [({"case": name}, replicate) for name, replicate in cases.items()]
    try:
        result = [Case(dict(labels), *rest) for labels, *rest in cases]
    except (TypeError, ValueError) as error:
        raise TypeError(
            "cases must be a function of a key, a dict of them, or (labels, function) pairs"
        ) from error
    if not result:
        raise ValueError("a study needs at least one case")
    seen = set()
    for case in result:
        if taken := [name for name in case.labels if name in TABLE_COLUMNS]:
            raise ValueError(f"the label {taken[0]!r} is a column of the table; rename it")
        if (text := repr(sorted(case.labels.items()))) in seen:
            raise ValueError(f"two cases have the same labels, {case.labels}")
        seen.add(text)
    return result


def _complete(
    key: Array, tasks: list[_Task], manifest: dict[str, Any], archive: Archive, show: bool | None
) -> list[list[Chunk]]:
    """Every case's chunks: those in the archive, and the rest computed."""
    since = version.CORRECTIONS[archive.open(manifest, [task.given for task in tasks]) :]
    chunks = [archive.saved(index) for index in range(len(tasks))]
    for task, saved in zip(tasks, chunks, strict=True):
        if saved and (name := _changed_result(key, task, saved[0], strict=bool(since))):
            change = f"the function now gives another {name!r}"
            change += f" for {task.name}" if task.labels else ""
            change += f", and jaxcop has since corrected {'; '.join(since)}" if since else ""
            raise different_study(archive.folder, change)
    archive.record_run(manifest)

    work = [(i, *gap) for i, task in enumerate(tasks) for gap in gaps(chunks[i], task.replicates)]
    total = sum(task.replicates for task in tasks)
    with Progress(total, show, done=total - sum(stop - start for _, start, stop in work)) as bar:
        for index, start, stop in work:
            task = tasks[index]
            for count, results in run_range(key, task.replicate, task.plan, start, stop):
                chunks[index].append(Chunk(start, start + count, by_name(results)))
                archive.add(index, chunks[index][-1])
                bar.advance(count, task.name)
                start += count
            archive.flush()
    return chunks


def _changed_result(key: Array, task: _Task, saved: Chunk, strict: bool) -> str | None:
    """The name of a result that no longer comes out as saved. No manifest can see into code.

    A correction may be slight or touch few replicates, so `strict` looks closer and at more.
    """
    stop = saved.stop if strict else min(saved.stop, saved.start + task.plan.chunk_size)
    tolerance, share = (_STRICT_TOLERANCE, 0) if strict else (_ROUNDING_TOLERANCE, _TOLERATED_SHARE)
    again = concatenate(x for _, x in run_range(key, task.replicate, task.plan, saved.start, stop))
    for name, new in by_name(again).items():
        old = saved.arrays[name][: len(new)].astype(np.float64)
        noise = tolerance / 100 * np.abs(old).max(where=np.isfinite(old), initial=0)
        differs = ~np.isclose(new, old, rtol=tolerance, atol=noise, equal_nan=True)
        if differs.sum() > share * differs.size:
            return name
    return None
