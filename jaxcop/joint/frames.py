"""From a data frame's columns to the float64 that margins take, and back to the same types."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcop.core.frames import as_numbers, is_pandas


class ColumnType:
    """Large integers count from an `origin`, to keep their digits.

    Times go by the local clock where that is unambiguous, so that daily ones keep their hour.
    """

    def __init__(self, array: Any) -> None:
        self._type, self._levels = array.type, getattr(array, "dictionary", None)
        self._zone = getattr(array.type, "tz", None)
        self._is_local = bool(self._zone) and self._zoned(pc.local_timestamp(array)).equals(array)
        numbers = self._counts(array).compressed()
        self._dtype = numbers.dtype
        self._ends = np.array([numbers.min(), numbers.max()] if len(numbers) else [0, 0])
        is_large = numbers.dtype.kind in "iu" and abs(self._ends.astype(float)).max() >= 2**53
        self.origin = int(self._ends[0]) if is_large else None

    def _zoned(self, array: Any) -> Any:
        return pc.assume_timezone(array, self._zone, ambiguous="earliest", nonexistent="latest")

    def _counts(self, array: Any) -> Any:
        array = array if self._levels is None else array.indices
        return as_numbers(pc.local_timestamp(array) if self._is_local else array)

    def numbers(self, array: Any) -> Any:
        counts = self._counts(array)
        if self.origin is None:
            return counts
        # The difference may overflow, but is right without its sign.
        steps = (counts - self._ends[0]).astype(np.uint64).astype(float)
        return np.ma.where(counts < self.origin, -1.0, steps)

    def given(self, value: Any) -> np.ndarray:
        """The `numbers` of one value or several, as a user has them."""
        import pandas as pd

        values = pd.Index(np.ravel(value))
        if self._levels is not None:
            places = pd.Index(self._levels.to_pandas()).get_indexer(values)
            if (places < 0).any():
                raise ValueError(f"its categories are {self._levels.to_pylist()}")
            return places
        if pa.types.is_timestamp(self._type) and not pd.api.types.is_numeric_dtype(values):
            moments = pd.to_datetime(values, format="ISO8601")
            values = moments if moments.tz else moments.tz_localize(self._zone)
        elif values.dtype.kind not in "biuf" and self._dtype.kind == "f":
            values = values.astype(float)
        if self.origin is None and values.dtype.kind in "biuf":
            return np.asarray(values)
        return self.numbers(pa.array(values).cast(self._type)).astype(float).filled(np.nan)

    def restored(self, numbers: np.ndarray) -> Any:
        if self.origin is not None:
            is_last = numbers >= float(int(self._ends[1]) - self.origin)
            steps = np.where(is_last, 0, numbers).astype(np.uint64).astype(self._dtype)
            numbers = np.where(is_last, self._ends[1], self._ends[0] + steps)
        array = pa.array(numbers.astype(self._dtype))
        if self._levels is not None:
            return pa.DictionaryArray.from_arrays(array, self._levels).cast(self._type)
        if self._is_local:
            return self._zoned(array.cast(pa.timestamp(self._type.unit)))
        return array.cast(self._type)

    def series(self, numbers: np.ndarray) -> Any:
        if self._levels is None:
            return self.restored(numbers).to_pandas()
        return self._levels.to_pandas().iloc[numbers.astype(int)].reset_index(drop=True)


class FrameType:
    """A frame's class, names and `columns`' types."""

    def __init__(self, frame: Any, arrays: list[Any]) -> None:
        self._blank, self.columns = frame[:0], list(map(ColumnType, arrays))

    def restored(self, rows: np.ndarray) -> Any:
        blank, kind = self._blank, type(self._blank)
        columns = list(zip(self.columns, rows.T, strict=True))
        if is_pandas(blank):  # The names come afterwards, as they may repeat.
            typed = {
                j: own.series(x).astype(blank.dtypes.iloc[j]) for j, (own, x) in enumerate(columns)
            }
            return kind(typed).set_axis(blank.columns, axis=1)
        arrays = [own.restored(x) for own, x in columns]
        if isinstance(blank, pa.Table | pa.RecordBatch):
            return kind.from_arrays(arrays, schema=blank.schema)
        return kind(pa.table(arrays, blank.columns)).cast(blank.schema)
