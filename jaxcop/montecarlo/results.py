"""A study's results, as arrays and as a tidy table."""

import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcop.core.documents import FilePath
from jaxcop.montecarlo.store import storage
from jaxcop.montecarlo.store.storage import Arrays, StudyError
from jaxcop.montecarlo.tidy import TABLE_COLUMNS, summarise, tidy_rows

if TYPE_CHECKING:
    import pandas

_SCALED = {"by_bandwidth", "supremum", "running_maximum"}


class Scaled(np.ndarray):
    """Suprema that are already times their rate, so that no plot scales them again.

    A part or a maximum of them is still so. What arithmetic makes of them is a plain array.
    """

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if return_scalar:
            return array[()]
        return array.view(Scaled if context is None else np.ndarray)


def _count(arrays: Arrays) -> int:
    return len(next(iter(arrays.values())))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The replicates of each case of a study. Iterating gives (labels, arrays) for each case.

    Attributes:
        manifest: What study.json holds: the specification, seed, dtype, cases and versions.
        arrays: For each case, NumPy arrays by name, with replicates on the first axis. A nested
            result has a dotted name, and a bare array is called "value".

    Example:
        >>> cases = {"normal": jax.random.normal, "uniform": jax.random.uniform}
        >>> study = jc.run_study(jax.random.key(0), cases, 1000)
        >>> study.select(case="uniform")["value"].shape
        (1000,)
    """

    manifest: dict[str, Any]
    arrays: list[Arrays]

    def __post_init__(self) -> None:
        if self._experiment in ("supremum", "path"):
            for arrays in self.arrays:
                arrays |= {name: arrays[name].view(Scaled) for name in arrays.keys() & _SCALED}

    @property
    def _experiment(self) -> str | None:
        """That of the specification, if jaxcop made the cases from one."""
        settings = self.manifest.get("specification")
        if isinstance(settings, dict) and "copulas" in settings:
            return settings.get("experiment")
        return None

    @property
    def labels(self) -> list[dict[str, Any]]:
        """Each case's labels."""
        return [case["labels"] for case in self.manifest["cases"]]

    @property
    def complete(self) -> bool:
        """Whether every case has all the replicates that were last asked for."""
        wanted = self.manifest["replicates"]
        return all(_count(a) >= count for a, count in zip(self.arrays, wanted, strict=True))

    def __iter__(self) -> Iterator[tuple[dict[str, Any], Arrays]]:
        return zip(self.labels, self.arrays, strict=True)

    def select(self, /, **labels: object) -> Arrays:
        """The arrays of the one case with these labels. A study of one case needs none."""
        found = [a for own, a in self if all(own.get(k) == v for k, v in labels.items())]
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} cases match {labels}, not one, such as {self.labels[0]}"
            )
        return found[0]

    def table(self) -> list[dict[str, Any]]:
        """One row for each case and each number that a replicate returns.

        A row has the case's labels, then `quantity`, `index` (the place in an array, or ""),
        `replicates`, `mean`, `error` (sd / √replicates) and `not_finite`. No replicate is
        dropped: one NaN makes the mean NaN.
        """
        blank = {name: "" for labels in self.labels for name in labels}
        return [
            blank | labels | row
            for labels, arrays in self
            for name, values in arrays.items()
            if len(values)
            for row in summarise(name, values)
        ]

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `table` as a tidy pandas frame, with what each is for in columns of its own.

        Those are the labels, and for a built-in replicate `h` (with `h_v` under a `PerAxis`), the
        size `n` along a path, or a test's `null` and `statistic`. Suprema that are not yet scaled
        have their `rate`. `mean` is the Monte Carlo estimate and `error` its standard error. A cell
        that does not apply is NaN, and `index` is left out if no row needs it.

        Example:
            >>> replicate = jc.mise_replicate(jc.Frank(5.0), 100, [0.1, 0.2], grid_size=11)
            >>> frame = jc.run_study(jax.random.key(0), replicate, 20).to_frame()
            >>> print(*frame.columns, frame["h"].tolist())
            h quantity replicates mean error not_finite [0.1, 0.2]
        """
        import pandas  # A simulation need not wait for it.

        axes = self.manifest.get("axes") or [{}] * len(self.arrays)
        rows = [
            labels | row | labels
            for (labels, arrays), axis in zip(self, axes, strict=True)
            for row in tidy_rows(self._experiment, axis, arrays)
        ]
        names = {
            name: None for row in [*self.labels, *rows] for name in row if name not in TABLE_COLUMNS
        }
        last = [x for x in TABLE_COLUMNS if x != "index" or any(row["index"] for row in rows)]
        return pandas.DataFrame(rows, columns=[*names, *last])

    def __repr__(self) -> str:
        counts = sorted({_count(arrays) for arrays in self.arrays})
        span = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        names = ", ".join({name: None for arrays in self.arrays for name in arrays})
        state = "" if self.complete else ", unfinished"
        cases = "1 case" if len(self.arrays) == 1 else f"{len(self.arrays)} cases"
        return f"Study({cases}, {span} replicates{state}; results: {names})"


def load_study(folder: FilePath) -> Study:
    """Read a saved study, even one that is unfinished or still running. It changes nothing.

    Each case gets its replicates 0, 1, ... up to the first that is missing, so that its arrays
    have shape (replicates, ...). A chunk that fails its checksum counts as missing, with a warning.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = jc.run_study(jax.random.key(0), jax.random.normal, 1000, folder)
        ...     jc.load_study(folder)
        Study(1 case, 1000 replicates; results: value)
    """
    path = Path(folder)
    manifest = storage.read_manifest(path)
    if manifest is None:
        raise StudyError(f"{path} holds no study: it has no {storage.MANIFEST}")
    arrays = []
    for index, case in enumerate(manifest["cases"]):
        chunks, damaged = storage.read_chunks(path, index, case["results"])
        for file in damaged:
            warnings.warn(f"{file} is damaged; run the study again to replace it", stacklevel=2)
        arrays.append(storage.join(chunks, case["results"]))
    return Study(manifest, arrays)
