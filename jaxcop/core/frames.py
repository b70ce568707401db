"""Data frames of pandas, polars and Arrow. Their columns are read as Arrow arrays."""

from typing import Any

import numpy as np

from jaxcop.core.labels import column_label, column_names, is_frame


def is_pandas(x: Any) -> bool:
    return hasattr(type(x), "iloc")


def _arrow(column: Any) -> Any:
    """Categories get an order: the declared one, or else that of their values."""
    import pyarrow as pa

    try:
        array = pa.array(column) if is_pandas(column) else column
    except (pa.ArrowException, OverflowError, TypeError):  # sparse, mixed or very large numbers
        if column.dtype.kind == "c":
            raise TypeError from None
        array = pa.array(column.to_numpy(float, na_value=np.nan))
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    if pa.types.is_dictionary(array.type) and not array.type.ordered:
        places = pa.array(as_numbers(array.dictionary).argsort().argsort()).take(array.indices)
        array = pa.DictionaryArray.from_arrays(places, array.dictionary.sort())
    as_numbers(array[:0])
    return array


def arrow_columns(frame: Any) -> list[Any]:
    import pyarrow as pa

    arrays: list[Any] = []
    for column in [x for _, x in frame.items()] if is_pandas(frame) else pa.table(frame).columns:
        try:
            arrays.append(_arrow(column))
        except (TypeError, ValueError):
            raise TypeError(
                f"{column_label(len(arrays), column_names(frame))} must hold real numbers, dates, "
                "truth values or ordered categories, such as a polars Enum"
            ) from None
    return arrays


def as_numbers(array: Any) -> np.ma.MaskedArray:
    """Numbers in the order of an Arrow array's values, with all their digits, masked at gaps."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):  # Categories that are rising numbers keep their values.
        levels = array.dictionary
        are_values = pa.types.is_primitive(levels.type) and levels.equals(levels.sort())
        array = array.dictionary_decode() if are_values else array.indices
    array = getattr(array, "storage", array)
    if pa.types.is_temporal(array.type):
        array = array.view(f"int{array.type.bit_width}")
    elif pa.types.is_decimal(array.type) or pa.types.is_null(array.type):
        array = array.cast(pa.float64())
    elif not pa.types.is_primitive(array.type):
        raise TypeError(f"{array.type} has no order")
    filled = array.fill_null(pa.scalar(0).cast(array.type))
    return np.ma.masked_array(np.asarray(filled), np.asarray(array.is_null()))


def by_name(x: Any, named: Any = None) -> Any:
    """A frame as (n, d) floats with NaN at its gaps, with the columns of `named` if it has any."""
    if not is_frame(x):
        return x
    own, names = list(column_names(x) or ()), list(column_names(named) or ())
    if own != names and set(own) & set(names):
        if unclear := [name for name in names if own.count(name) != 1]:
            raise ValueError(f"the data frame needs one column named {unclear[0]!r}; it has {own}")
        x = x.iloc[:, list(map(own.index, names))] if is_pandas(x) else x.select(names)
    values: Any = np.ma.stack(list(map(as_numbers, arrow_columns(x))), axis=1)
    return values.astype(np.result_type(values, np.float32)).filled(np.nan)


def by_index(weights: Any, index: Any) -> Any:
    """A pandas Series in the order of the rows that have this `index`."""
    if weights.index.equals(index):
        return weights
    if not weights.index.is_unique or not index.isin(weights.index).all():
        raise ValueError(
            "a Series of weights goes by its index, which must have each label of the data's rows "
            "once; to match them by position, pass weights.to_numpy()"
        )
    return weights.reindex(index)
