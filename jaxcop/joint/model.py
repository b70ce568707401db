"""A model of a whole table: each column's margin, and a copula that ties them."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import FamilyLike
from jaxcop.core import check
from jaxcop.core.frames import arrow_columns
from jaxcop.core.given import Given, given_columns
from jaxcop.core.labels import Names, as_names, column_label, is_frame, printable
from jaxcop.core.text import aligned
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import Numbers
from jaxcop.fitting.fit import fit_parametric
from jaxcop.io.cells import is_number
from jaxcop.joint.given_intervals import draws_in_cells
from jaxcop.joint.margin import EmpiricalMargin
from jaxcop.samples.boundary.columns import checked_columns, split_columns
from jaxcop.samples.boundary.host import copied_columns
from jaxcop.samples.boundary.raw import pseudo_obs, rank_data
from jaxcop.samples.boundary.weights import weights_of
from jaxcop.samples.sample import Sample
from jaxcop.vines.fit import fit_vine

if TYPE_CHECKING:
    from jaxcop.joint.frames import FrameType


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Joint:
    """The result of `fit_joint`.

    Attributes:
        copula: a `Vine` or a family's member, of the columns that are no copy of another.
        names: the columns' names, or None.
        n: how many rows it was fitted to.

    Example:
        >>> x = np.random.default_rng(0).poisson(3, size=(30, 3))
        >>> jc.fit_joint(x).sample(jax.random.key(0), 4, given={0: 2})[:, 0].tolist()
        [2.0, 2.0, 2.0, 2.0]
    """

    copula: Copula
    names: Names
    n: int
    _margins: tuple[EmpiricalMargin, ...]
    _sources: tuple[tuple[int, bool], ...]  # each column's in the copula, and if it is reversed
    _frame: "FrameType | None"

    def sample(self, key: Array, n: int, *, given: Given | None = None) -> Numbers:
        """n new rows on the data's scale, within each column's observed range.

        The result is a data frame if the data were one, and otherwise an (n, d) NumPy array in
        float64. With a traced key it is a JAX array.

        `given` maps columns, by name or number, to one value or n on the data's scale, such as a
        date or a category. A value that repeats in the data, such as a zero or a count, stands for
        its whole interval of ranks.
        """
        key, n = check.key(key), check.draws(n, len(self._margins))
        found = {} if given is None else given_columns(given, len(self._margins), n, self.names)
        fixed = {j: self._checked(j, value, n) for j, value in found.items()}
        uv: Any = self._given(key, fixed) if fixed else self.copula.sample(key, n)
        xp: Any = np if is_concrete(uv) else jnp
        uv, columns = xp.asarray(uv, float), []
        for j, (source, is_reversed) in enumerate(self._sources):
            u = 1 - uv[:, source] if is_reversed else uv[:, source]
            columns.append(fixed[j] if j in fixed else self._margins[j].quantile(u, xp))
        rows = xp.stack(columns, axis=1)
        if self._frame is None:
            return rows
        origins = [float(column.origin or 0) for column in self._frame.columns]
        return self._frame.restored(rows) if xp is np else rows + jnp.array(origins)

    def _text(self, index: int, number: float, digits: int = 15) -> str:
        value: Any = number
        if self._frame is not None:
            value = self._frame.columns[index].series(np.array([number])).iloc[0]
        return (
            f"{value:.{digits}g}"
            if isinstance(value, float | np.floating)
            else printable(str(value))
        )

    def _checked(self, index: int, value: Any, n: int) -> np.ndarray:
        label, margin = column_label(index, self.names), self._margins[index]
        if not is_concrete(value):
            raise ValueError(f"the given value of {label} cannot be traced; give one for each row")
        try:
            x = (
                np.asarray(value)
                if self._frame is None
                else self._frame.columns[index].given(value)
            )
        except (ValueError, TypeError, NotImplementedError, OverflowError) as error:
            raise ValueError(f"{label} cannot be {value!r}: {error}") from None
        if x.dtype.kind not in "biuf":
            raise TypeError(f"the given value of {label} must be a number; got {value!r}")
        x = np.broadcast_to(x.astype(margin.precision).astype(float), n)
        if (outside := ~((margin.values[0] <= x) & (x <= margin.values[-1]))).any():
            least, greatest = (self._text(index, end) for end in margin.values[[0, -1]])
            raise ValueError(
                f"{label} runs from {least} to {greatest} in the data, so nothing is known given "
                f"{np.broadcast_to(value, n)[outside][0]}"
            )
        if margin.is_whole and (fractions := x != x.round()).any():
            raise ValueError(f"{label} holds whole numbers; got {x[fractions][0]:.15g}")
        return x

    def _given(self, key: Array, fixed: dict[int, np.ndarray]) -> Array:
        cells: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for index, x in fixed.items():
            source, is_reversed = self._sources[index]
            lower, upper = self._margins[index].cell(x)
            if source in cells:
                label = column_label(index, self.names)
                raise ValueError(
                    f"{label} follows from another column that is given; give only one"
                )
            cells[source] = (1 - upper, 1 - lower) if is_reversed else (lower, upper)
        cells = dict(sorted(cells.items()))
        ends = (np.stack(end, axis=1) for end in zip(*cells.values(), strict=True))
        return draws_in_cells(key, self.copula, tuple(cells), *ends)

    def __repr__(self) -> str:
        return f"Joint(columns={len(self._margins)}, n={self.n}, copula={self.copula!r})"

    def __str__(self) -> str:
        names = [printable(str(name)) for name in self.names or range(len(self._margins))]
        sources = [source for source, _ in self._sources]

        def row(index: int, margin: EmpiricalMargin) -> tuple[str, ...]:
            shares, first = margin.upper - margin.lower, sources.index(sources[index])
            text = partial(self._text, index, digits=6)
            notes = ["whole numbers"] * (margin.is_whole and is_number(text(margin.values[0])))
            if shares.max() > 0:
                notes.append(f"{shares.max():.1%} at {text(margin.values[shares.argmax()])}")
            notes += [f"a function of {names[first]}"] * (first != index)
            ends = map(text, margin.values[[0, -1]])
            return names[index], *ends, str(len(margin.values)), "; ".join(notes)

        header = "column", "least", "greatest", "values", "notes"
        rows = (row(*item) for item in enumerate(self._margins))
        return "\n".join([*aligned(header, rows, text=("column", "notes")), "", str(self.copula)])


def _frame_columns(x: Any) -> tuple[list[np.ndarray], "FrameType"]:
    from jaxcop.joint.frames import FrameType  # It imports Arrow.

    check.sample_shape("x", tuple(x.shape), many=True)
    arrays = arrow_columns(x)
    frame = FrameType(x, arrays)
    return [own.numbers(array) for own, array in zip(frame.columns, arrays, strict=True)], frame


def fit_joint(
    x: Numbers,
    copula: FamilyLike = "vine",
    *,
    weights: Numbers | None = None,
    truncate: int | None = None,
    names: Sequence[str] | None = None,
    drop_incomplete: bool = False,
) -> Joint:
    """Fit each column's margin and a copula, so that new rows come back on the data's scale.

    A value that repeats, such as a zero, a cap or a count, keeps its share. Between the other
    values the quantile function is linear, and it is rounded as the column was. A column that has
    another's ranks, or their reverse, stays an exact function of it.

    Args:
        x: (n, d) data: an array, a list of rows, a data frame or a `Table`. It cannot be traced.
        copula: "vine" for `fit_vine`, or a family for `fit_parametric`.
        weights: (n,) sampling weights. A `Table` brings its own.
        truncate: as in `fit_vine`.
        names: the columns' names, if `x` has none.
        drop_incomplete: drop rows with a missing value instead of raising.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(100, 3)).clip(0)
        >>> rows = jc.fit_joint(x).sample(jax.random.key(0), 1000)
        >>> bool(abs((rows == 0).mean() - (x == 0).mean()) < 0.03)
        True
    """
    if not is_concrete(x, weights):
        raise ValueError(
            "fit_joint cannot be traced, as the data's repeated values decide its shapes; "
            "pseudo_obs and fit_vine can"
        )
    is_vine = isinstance(copula, str) and copula == "vine"
    if truncate is not None and not is_vine:
        raise ValueError(f'truncate is for copula="vine"; got copula={copula!r}')
    if isinstance(x, Sample):
        raise TypeError("fit_joint needs the data's own values, and a Sample has only their ranks")
    weights = weights_of(x, weights)
    raw, frame = _frame_columns(x) if is_frame(x) else (split_columns(x, many=True), None)
    names = as_names(names, x, len(raw))
    columns, counted = checked_columns(raw, names, drop_incomplete, weights)
    if counted is not None:
        columns, counted = [column[counted > 0] for column in columns], counted[counted > 0]
    margins = tuple(EmpiricalMargin.fit(column, counted) for column in columns)
    for j, (column, margin) in enumerate(zip(columns, margins, strict=True)):
        if len(margin.values) < len(np.unique(column)):
            check.warn(
                f"{column_label(j, names)} has more digits than float64 keeps, and was rounded"
            )
    table = np.stack(columns, axis=1, dtype=float)

    copies = copied_columns(rank_data(table, many=True))
    kept = [j for j in range(len(columns)) if j not in copies]
    if len(kept) < 2:
        labels = column_label(1, names), column_label(0, names)
        raise ValueError("{} has the ranks of {}, so there is no copula to fit".format(*labels))
    origins = (copies.get(j, (j, False)) for j in range(len(columns)))
    sources = tuple((kept.index(source), is_reversed) for source, is_reversed in origins)
    kept_names = [names[j] if names else str(j) for j in kept] if names or copies else None
    fit: Any = partial(fit_vine, truncate=truncate, names=kept_names)
    fit = fit if is_vine else partial(fit_parametric, family=copula)
    fitted = fit(pseudo_obs(table[:, kept], weights=counted), weights=counted)
    return Joint(fitted, names, len(table), margins, sources, frame)
