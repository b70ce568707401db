"""A test's null distribution, simulated once at several values of tau."""

import contextlib
import contextvars
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.documents import FilePath
from jaxcop.core.points import Grid
from jaxcop.core.program_digest import digest
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.tracing import is_transformed
from jaxcop.core.types import Numbers, as_float
from jaxcop.distribution.bandwidth.forms import Bandwidths
from jaxcop.distribution.smoothers import Method
from jaxcop.fitting.estimation import estimate_parameters
from jaxcop.inference.hypotheses.statistics import Distances, Recipe
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.limits import within_budget
from jaxcop.montecarlo.runner import simulate
from jaxcop.montecarlo.store.archive import Archive
from jaxcop.montecarlo.store.doubt import Confirmation
from jaxcop.montecarlo.store.identity import identity
from jaxcop.montecarlo.store.storage import StudyError, read_manifest
from jaxcop.montecarlo.tasks import Task, run_tasks
from jaxcop.resampling.conclusions import monte_carlo_pvalue
from jaxcop.resampling.schemes import FromFit, Resampled
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties


class _Saving(NamedTuple):
    folder: FilePath | None
    progress: bool | None
    confirmation: Confirmation


_NOT_SHARED = "the null tables must share their methods, statistics, h and grid"
_SAVING: contextvars.ContextVar[_Saving | None] = contextvars.ContextVar("saving", default=None)
_FOLDER_PREFIX = "null-table-"
# Computed taus differ in their last bits between devices.
_TAU_ROUNDING = 1e-6


@pytree_dataclass
class NullTable:
    """The result of `null_table`: sorted null statistics at each of `taus`.

    `values` has shape (taus, replicates, methods, statistics).

    Example:
        >>> jc.null_table(jax.random.key(0), jc.Frank, 100, [0.4, 0.5], replicates=999)
        NullTable(frank, n=100, 2 taus, 999 replicates)
    """

    taus: Array
    values: Array
    family: Family
    recipe: Recipe
    n: int = static()

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"family": self.family, "n": self.n, "taus": self.taus, "values": self.values}
        return "null_table", given | self.recipe.arguments()

    def pvalue(self, tau: Array, statistics: Array) -> Array:
        """The p-values of a sample, from quantiles interpolated between the two nearest taus."""
        last = len(self.taus) - 1
        position = jnp.interp(tau, self.taus, jnp.arange(last + 1, dtype=tau.dtype))
        left = position.astype(jnp.int32)
        below, above = self.values[left], self.values[jnp.minimum(left + 1, last)]
        return monte_carlo_pvalue(statistics, below + (position - left) * (above - below))

    def __repr__(self) -> str:
        shape = np.shape(self.values)[-4:-2] or ("?", "?")
        return f"NullTable({self.family.name}, n={self.n}, {shape[0]} taus, {shape[1]} replicates)"


@jax.jit
def _point_at(family: Family, tau: Array) -> Array:
    """The fit to any sample with this tau."""
    return estimate_parameters(family, Sample(jnp.zeros((2, 2), tau.dtype)), tau, "tau").point


@pytree_dataclass
class _AtTau(Batched):
    """The statistics of a sample from the family's member with this tau."""

    tau: Array
    scheme: FromFit
    statistic: Distances

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"family": self.scheme.family, "n": self.scheme.n, "tau": self.tau}
        return "null_table", given | self.statistic.recipe.arguments()

    @property
    def preferred_chunk(self) -> int:
        return self.statistic.preferred_chunk

    def batch(self, keys: Array) -> Array:
        return Resampled(self.scheme, self.statistic).batch(keys)[0].statistics


@contextlib.contextmanager
def tables_for_study(
    folder: FilePath | None, progress: bool | None, confirm: str | None
) -> Iterator[Confirmation]:
    """Save the tables that are made meanwhile in a study's `folder`, if there is one.

    Yields the confirmation that the tables and the study share.
    """
    if folder is not None and is_transformed():
        raise ValueError("nothing can be saved under jit, vmap or grad; leave out folder")
    outer = _SAVING.get() or _Saving(None, None, Confirmation(confirm))
    silent = False in (progress, outer.progress)
    saving = _Saving(folder or outer.folder, False if silent else None, outer.confirmation)
    token = _SAVING.set(saving)
    try:
        yield saving.confirmation
    finally:
        _SAVING.reset(token)


def _folder_name(keys: Array, knots: list[_AtTau]) -> str:
    """A table is named for all that defines it, so that any number can share a folder."""
    kinds = str(jax.random.key_impl(keys)), str(knots[0].tau.dtype)
    return _FOLDER_PREFIX + digest(identity((keys, knots)), *kinds)


def _find(folder: Path, keys: Array, knots: list[_AtTau]) -> tuple[str, list[float] | None]:
    """This table's name in `folder`, and the saved taus if they were rounded otherwise."""
    name = _folder_name(keys, knots)
    if (folder / name).exists():
        return name, None
    taus = np.array([knot.tau for knot in knots])
    for path in sorted(folder.glob(f"{_FOLDER_PREFIX}*")):
        try:
            cases = (read_manifest(path) or {})["cases"]
            saved = np.array([case["parameters"]["tau"] for case in cases], taus.dtype)
        except (StudyError, KeyError):  # Damage to another table must not stop this one.
            continue
        if saved.shape == taus.shape and np.abs(saved - taus).max() <= _TAU_ROUNDING:
            moved = [dataclasses.replace(knot, tau=saved[i]) for i, knot in enumerate(knots)]
            if _folder_name(keys, moved) == path.name:
                return path.name, saved.tolist()
    return name, None


def _simulate_knots(keys: Array, knots: list[_AtTau], size: int, saving: _Saving) -> list[Any]:
    pairs = list(zip(keys, knots, strict=True))
    if saving.folder is None:
        return [simulate(key, knot, size, progress=saving.progress) for key, knot in pairs]
    tasks = [Task.of(key, {"knot": i}, knot, size, None) for i, (key, knot) in enumerate(pairs)]
    return [arrays["value"] for arrays in run_tasks(tasks, *saving).arrays]


def _keys_and_knots(
    key: Array, recipe: Recipe, family: Family, n: int, taus: Array
) -> tuple[Array, list[_AtTau]]:
    statistic = Distances(recipe, (family,), Ties.none(n))
    knots = [_AtTau(tau, FromFit(family, _point_at(family, tau), n), statistic) for tau in taus]
    return jax.random.split(key, len(taus)), knots


def tabulate(key: Array, recipe: Recipe, family: Family, n: int, taus: Any, size: int) -> NullTable:
    if recipe.by != "tau" or len(family.parameters) > 1:
        raise ValueError(
            "a null distribution can be tabulated only if the fit depends on tau alone: use "
            'by="tau" and a fixed df, as in "student4", or else bootstrap="nested"'
        )
    keys, knots = _keys_and_knots(key, recipe, family, n, taus)
    saving = _SAVING.get() or _Saving(None, None, Confirmation())
    if (folder := saving.folder) is not None:
        name, saved = Archive(folder).from_writer(lambda x: _find(x, keys, knots))
        saving = saving._replace(folder=Path(folder) / name)
        if saved:  # Each knot's fit follows from its tau, so it is made again.
            taus = as_float(np.array(saved, taus.dtype))
            keys, knots = _keys_and_knots(key, recipe, family, n, taus)
    values = _simulate_knots(keys, knots, size, saving)
    return NullTable(taus, jnp.sort(jnp.stack(values), axis=1), family, recipe, n)


def null_table(
    key: Array,
    family: FamilyLike,
    n: int,
    taus: Numbers,
    *,
    method: Method | Sequence[Method] = "empirical",
    statistic: str | Sequence[str] = "cvm",
    replicates: int = 4000,
    h: Bandwidths = None,
    at: Grid | None = None,
    memory: float | None = None,
    folder: FilePath | None = None,
    confirm: str | None = None,
) -> NullTable:
    """Tabulate the null distribution of `gof_test` at increasing `taus`, to reuse in `power_study`.

    For continuous data and `by="tau"`, the parametric bootstrap (Genest and Rémillard 2008)
    depends on a sample only through its tau. The options are those of `gof_test`. With a `folder`,
    the replicates are saved below it as they finish, and the same call again resumes. `confirm` is
    as in `run_study`.

    Example:
        >>> jc.null_table(jax.random.key(0), jc.Frank, 100, [0.4, 0.5], replicates=999).values.shape
        (2, 999, 1, 1)
    """
    family, knots = Family(family).in_dimension(2), as_float(taus)
    if knots.ndim != 1 or knots.size == 0:
        raise ValueError(f"taus must be a non-empty vector; got shape {knots.shape}")
    low, high = family.tau_range
    allowed = f"in [{low:.4g}, {high:.4g}] for {family.name}"
    check.values("taus", taus, lambda x: (x >= low - 1e-6) & (x <= high + 1e-6), allowed)
    check.values("taus", taus, lambda x: np.diff(x, prepend=-2) > 0, "increasing")
    recipe = Recipe.of(method, statistic, "tau", h, at, knots.dtype)
    with within_budget(memory), tables_for_study(folder, None, confirm):
        return tabulate(check.key(key), recipe, family, check.count("n", n, 2), knots, replicates)


@jax.jit(static_argnames=["n", "spread"])
def likely_taus(tau: Array, family: Family, n: int, spread: float) -> Array:
    """The ends of a range for fitted taus. No copula's variance exceeds 2 (1 - tau²) / n."""
    reach = spread * jnp.sqrt(2 * (1 - tau**2) / n)
    return jnp.clip(jnp.stack([tau - reach, tau + reach]), *family.tau_range)


def check_tables(tables: tuple[Any, ...], tau: Array, n: int) -> None:
    if not all(isinstance(item, NullTable) for item in tables):
        raise TypeError("null must hold either families or null tables, not both")
    if len({jax.tree.structure(item.recipe) for item in tables}) > 1:
        raise ValueError(_NOT_SHARED)
    for item in tables:
        _check_same_values(*(jax.tree.leaves(table.recipe) for table in (tables[0], item)))
        if item.n != n:
            raise ValueError(f"n is {n}, but {item!r} is for another")
        _check_covered(repr(item), item.taus, likely_taus(tau, item.family, n, 2.0))


@check.if_concrete
def _check_same_values(first: list[Array], second: list[Array]) -> None:
    if not all(map(np.array_equal, first, second)):
        raise ValueError(_NOT_SHARED)


@check.if_concrete
def _check_covered(name: str, taus: Array, ends: Array) -> None:
    if ends[0] < taus[0] or ends[1] > taus[-1]:
        raise ValueError(f"{name} must cover tau from {ends[0]:.3f} to {ends[1]:.3f}")
