"""The blocks of columns that a test of independence compares, and the subsets of them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcop.core import check
from jaxcop.core.labels import Names, column_index, column_label

Groups = tuple[tuple[int, ...], ...]
# Each subset costs a sum over all pairs of rows in each replicate.
_USUAL_SUBSETS = 250
_MOST_SUBSETS = 5000


def as_blocks(blocks: Any, dim: int, names: Names) -> Groups:
    """Each block's columns by their places. By default each column is a block."""
    if blocks is None:
        return tuple((j,) for j in range(dim))
    is_nested = np.iterable(blocks) and not isinstance(blocks, str)
    if not is_nested or any(isinstance(x, str) or not np.iterable(x) for x in blocks):
        raise TypeError(f"blocks must be lists of columns, such as [[0, 1], [2]]; got {blocks!r}")
    found = tuple(tuple(column_index(x, dim, names) for x in block) for block in blocks)
    if len(found) < 2 or not all(found):
        raise ValueError(f"blocks must be two or more lists, none of them empty; got {blocks!r}")
    columns = list(itertools.chain(*found))
    if repeated := [j for j in columns if columns.count(j) > 1]:
        raise ValueError(f"{column_label(repeated[0], names)} comes more than once in blocks")
    return found


def as_subsets(subsets: Any, count: int) -> Groups:
    """The sets of two or more of `count` blocks, up to the size that `subsets` stands for."""
    is_flag = isinstance(subsets, bool | np.bool_)
    if is_flag and not subsets:
        return ()
    totals = list(itertools.accumulate(math.comb(count, size) for size in range(2, count + 1)))
    if is_flag:
        largest = max(2, 1 + sum(total <= _USUAL_SUBSETS for total in totals))
    else:
        largest = min(check.count("subsets", subsets, 2), count)
    if totals[largest - 2] > _MOST_SUBSETS:
        raise ValueError(
            f"{count} columns have {totals[largest - 2]:,} subsets of up to {largest}, and at most "
            f"{_MOST_SUBSETS:,} can be tested; ask for smaller subsets, or group columns in blocks"
        )
    sizes = range(2, largest + 1)
    return tuple(x for size in sizes for x in itertools.combinations(range(count), size))


def as_indices(groups: Sequence[Sequence[int]], fill: int) -> Any:
    """A row for each group, with `fill` after the shorter ones."""
    return np.array(list(itertools.zip_longest(*groups, fillvalue=fill)), np.int32).T
