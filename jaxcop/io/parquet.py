"""The rows of a Parquet file, as the text of its CSV, so that the same rules apply."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from jaxcop.core.limits import check_file_size
from jaxcop.io.rows import Block, RowSource, as_block

_CELLS_AT_ONCE = 2**18


def _text(array: pa.Array, is_needed: bool) -> pa.Array:
    """Values that are not needed are written 0. Text and gaps stay, as they decide the rows."""
    kind = str(getattr(array, "storage", array).type)
    if pa.types.is_nested(array.type) or "binary" in kind:
        return pa.repeat("", len(array))
    text = array.cast(pa.string()) if is_needed or "string" in kind else "0"
    return pc.if_else(array.is_null(nan_is_null=True), "", text)


def read_parquet(file: IO[bytes]) -> RowSource:
    reader = parquet.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
    names = reader.schema_arrow.names
    check_file_size(2 * reader.metadata.num_rows * len(names))  # the least that its CSV would take

    def blocks(needed: Any = None) -> Iterator[Block]:
        lines, needed = np.array([1]), set(needed or range(len(names)))
        yield as_block([(lines, pa.table([[name] for name in names], names))])
        for batch in reader.iter_batches(_CELLS_AT_ONCE // len(names) + 1, use_threads=False):
            lines = lines[-1] + 1 + np.arange(len(batch))
            texts = [_text(array, j in needed) for j, array in enumerate(batch.columns)]
            yield as_block([(lines, pa.table(texts, names))])

    indices = [j for j, name in enumerate(names) if name.startswith("__index_level_")]
    return RowSource(blocks, passed_over=indices, header=1)
