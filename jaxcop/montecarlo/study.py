"""Monte Carlo studies that survive a crash."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jax import Array

from jaxcop.core import check
from jaxcop.core.documents import FilePath
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.montecarlo.limits import within_budget
from jaxcop.montecarlo.results import Study
from jaxcop.montecarlo.store.doubt import Confirmation
from jaxcop.montecarlo.tasks import SAVE_EVERY_SECONDS, Task, run_tasks
from jaxcop.montecarlo.tidy import TABLE_COLUMNS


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


def run_study(
    key: Array,
    cases: Replicate | Mapping[str, Replicate] | Iterable[Case | tuple[Mapping, Replicate]],
    replicates: int,
    folder: FilePath | None = None,
    *,
    specification: Mapping[str, object] | None = None,
    save_every: float = SAVE_EVERY_SECONDS,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    confirm: str | None = None,
) -> Study:
    """Run `simulate(key, replicate, replicates)` for each case, saving chunks as they finish.

    The same call again resumes, and a larger `replicates` adds to what is saved. Every case uses
    the same keys, so methods are compared on the same samples. A saved case is used only if its
    traced program and inputs are as before, so an edited function is never mixed with old results.

    Args:
        cases: One replicate function, as for `simulate`; a dict of them by name, which becomes
            the label "case"; or a list of `Case`s or of (labels, replicate) pairs.
        replicates: How many replicates each case gets, unless its `Case` says otherwise.
        folder: Where to save. With None, nothing is saved.
        specification: Any further settings, as JSON values. They are saved, and must match
            when the study resumes.
        save_every: The seconds of work between saves, which is about what a crash can cost.
        chunk_size, memory, progress: As for `simulate`. They may change between runs.
        confirm: Your word that the function is the same, where that cannot be told, as after an
            upgrade of JAX. It is the code in the `StudyError`, and covers no later edit.

    Raises:
        StudyError: If the folder may hold a different study, has another writer, or is full.
        MemoryError: Before any work, if a replicate or the results cannot fit in the machine.

    Example:
        >>> jc.run_study(jax.random.key(0), jax.random.normal, 1000)
        Study(1 case, 1000 replicates; results: value)
    """
    key, confirmation = check.key(key), Confirmation(confirm)
    check.values("save_every", save_every, lambda x: x >= 0, "a number of seconds")
    with within_budget(memory):
        tasks = plan_cases(key, cases, replicates, chunk_size)
        return run_tasks(tasks, folder, progress, confirmation, specification, save_every)


def plan_cases(key: Array, cases: Any, replicates: int, chunk_size: int | None) -> list[Task]:
    return [
        Task.of(key, labels, replicate, replicates if own is None else own, chunk_size)
        for labels, replicate, own in _as_cases(cases)
    ]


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
