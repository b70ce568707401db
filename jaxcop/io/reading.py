"""`read_table`: its arguments, and the steps from a file to a `Table`."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxcop.core.documents import FilePath
from jaxcop.io.cells import SEPARATORS
from jaxcop.io.table import Table

Cell = str | float


def read_table(
    path: FilePath,
    *,
    columns: Sequence[str | int] | None = None,
    where: Mapping[str, Cell] | Sequence[tuple[str, Cell]] = (),
    missing: Cell | Sequence[Cell] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    weights: str | int | None = None,
    log_returns: bool = False,
) -> Table:
    """Read columns of numbers from a text table, a workbook or Parquet, as the commands do.

    Whatever is None is found from the file, and what is unclear is a ValueError that names the
    line. Messages call a keyword by its flag: for `--decimal`, give `decimal=`.

    Args:
        path: the file, or "-" for standard input. It may hold up to 2 GB, once unpacked.
        columns: two or more names, or numbers from 1. The default is the first two with numbers.
            "all" takes every column that holds measurements which vary.
        where: keep only the rows that have these values in these columns.
        missing: further codes for a missing value, such as -999.
        separator: "comma", "semicolon", "tab", "pipe" or "space", or that character.
        decimal, encoding, sheet: "." or ","; such as "cp1251"; a workbook's sheet.
        header: the line of the column names, or 0 for none.
        weights: the column of the rows' weights. A row of weight 0 is dropped.
        log_returns: the columns are prices, and the table holds log(price / the one before). A
            return spans any rows that are left out, and has the weight of its later row.

    Example:
        >>> jc.read_table(jc.data.ENGEL_FILE, columns=[2, "income"]).names
        ['foodexp', 'income']
    """
    several = (
        columns == "all" if isinstance(columns, str) else np.size(np.array(columns, object)) > 1
    )
    names_one_column = isinstance(weights, str | int | np.integer) and not isinstance(weights, bool)
    separators = [*SEPARATORS, *SEPARATORS.values()]
    for name, value, valid, allowed in (
        ("columns", columns, several, 'two or more names or numbers, or "all"'),
        ("where", where, not isinstance(where, str), "a dict, such as {'censored': 0}"),
        ("separator", separator, separator in separators, " or ".join(SEPARATORS)),
        ("decimal", decimal, decimal in (".", ","), "'.' or ','"),
        ("header", header, type(header) is int and header >= 0, "a line's number, or 0 for none"),
        ("encoding", encoding, isinstance(encoding, str), "a name, such as 'cp1251'"),
        ("sheet", sheet, isinstance(sheet, str), "a sheet's name"),
        ("weights", weights, names_one_column, "a column's name or number"),
        ("log_returns", log_returns, isinstance(log_returns, bool | np.bool_), "True or False"),
    ):
        if value is not None and not valid:
            raise ValueError(f"{name} must be {allowed}; got {value!r}")
    # These import the libraries that read files, which a simulation does not need.
    from jaxcop.io import layout, opening, selection

    conditions = list(where.items() if isinstance(where, Mapping) else where or ())
    codes = np.ravel(np.array(missing, object)).tolist()
    wanted = selection.Wanted(columns, conditions, codes, decimal, weights, log_returns)
    notes: list[str] = []
    try:
        with opening.open_rows(path, separator, encoding, sheet, notes) as source:
            return selection.select(layout.Layout(source, source.header or header), wanted, notes)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
