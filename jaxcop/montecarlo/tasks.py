"""Running the planned cases of a study: checking what is saved, and computing the rest."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from jax import Array

from jaxcop.core.documents import FilePath
from jaxcop.montecarlo.chunks import Plan, Replicate, as_pytree
from jaxcop.montecarlo.devices import run_range
from jaxcop.montecarlo.progress import Progress
from jaxcop.montecarlo.results import Study
from jaxcop.montecarlo.runner import check_replicates, check_results_fit, concatenate, plan_run
from jaxcop.montecarlo.store.archive import Archive
from jaxcop.montecarlo.store.doubt import (
    Confirmation,
    comparison,
    confirmation_code,
    reason_for_doubt,
)
from jaxcop.montecarlo.store.fingerprint import Fingerprints, fingerprints, known_fingerprints
from jaxcop.montecarlo.store.manifest import by_name, describe_case, describe_study
from jaxcop.montecarlo.store.storage import Chunk, StudyError, gaps, join
from jaxcop.montecarlo.tidy import as_axis

SAVE_EVERY_SECONDS = 5.0
# How many replicates are computed again, to show a user who is asked to confirm.
_COMPARED = 32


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
        replicate, count = as_pytree(given, key), check_replicates(count)
        plan = plan_run(key, replicate, count, chunk_size)
        return cls(key, labels, given, replicate, count, plan)

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.labels.items())


def run_tasks(
    tasks: list[Task],
    folder: FilePath | None,
    progress: bool | None,
    confirmation: Confirmation,
    specification: Any = None,
    save_every: float = SAVE_EVERY_SECONDS,
    origin: str | None = None,
) -> Study:
    """As `run_study`. `origin` is a fingerprint of what made the tasks, for `finished_study`."""
    check_results_fit(sum(task.replicates * task.plan.row_bytes for task in tasks))
    described = [describe_case(task.labels, task.given, task.plan.row) for task in tasks]
    counts = [task.replicates for task in tasks]
    manifest = describe_study(tasks[0].key, specification, described, counts)
    manifest["axes"] = [as_axis(getattr(task.given, "study_axis", dict)()) for task in tasks]
    with Archive(folder, save_every) as archive:
        try:
            chunks = _checked_chunks(tasks, manifest, archive, origin, confirmation)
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
    tasks: list[Task],
    manifest: dict[str, Any],
    archive: Archive,
    origin: str | None,
    confirmation: Confirmation,
) -> list[list[Chunk]]:
    """Every case's saved chunks, once it is known that they are those of its function."""
    if archive.folder is None:
        return [[] for _ in tasks]
    found = archive.open(manifest)
    own = archive.from_writer(lambda _: [fingerprints(x.key, x.given, x.replicate) for x in tasks])
    current = [Fingerprints(*fields) for fields in own]
    code = confirmation_code(current)
    chunks, manifest["fingerprints"] = [archive.saved(i) for i in range(len(tasks))], []
    cases = zip(tasks, chunks, known_fingerprints(found), current, strict=True)
    for task, saved, earlier, now in cases:
        if saved and set(now.proofs).isdisjoint(earlier) and not confirmation.covers(code):
            raise _refusal(task, saved[0], archive.folder, reason_for_doubt(found, now), code)
        # With no results to hold this function to, earlier ones can no longer be vouched for.
        accepted = [*(earlier if saved else []), *now.proofs, origin]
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


def _refusal(task: Task, saved: Chunk, folder: Any, reason: str, code: str) -> StudyError:
    stop = min(saved.stop, saved.start + _COMPARED)
    plan = task.plan._replace(chunk_size=min(task.plan.chunk_size, _COMPARED))
    rows = run_range(task.key, task.replicate, plan, saved.start, stop)
    shown = comparison(saved.arrays, by_name(concatenate(results for _, results in rows)))
    case = f" for {task.name}" if task.labels else ""
    return StudyError(
        f"{folder} may hold the replicates of another function{case}: {reason}. {shown}. "
        "Nothing was changed. Choose another folder or, only if the function is the same, resume "
        f'with confirm="{code}" (--confirm {code} on the command line).'
    )
