"""Flags that several commands share."""

import argparse
import contextlib
import math
from collections.abc import Collection
from pathlib import Path

from jaxcop.cli.choices import KERNELS, METHODS
from jaxcop.io.cells import DATE, SEPARATORS, TRUTH, read_cell

Group = argparse._ActionsContainer


class Unspoken(str):
    """A default that gives way to another, if a further flag calls for that."""


def whole_number(text: str) -> int:
    """An integer, which may be written as 1e6."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or name.endswith(("!", "<", ">")):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as censored=0")
    return name.strip(), value.removeprefix("=").strip()


def given_value(text: str) -> tuple[str, float | str]:
    """A name may hold an equals sign, and a value cannot. A date stays text."""
    name, _, value = (part.strip() for part in text.rpartition("="))
    traits, spelling = read_cell(value)
    if name and traits & (DATE | TRUTH):
        return name, value if traits & DATE else spelling == "1"
    with contextlib.suppress(ValueError):
        if name and math.isfinite(float(value)):
            return name, float(value)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not NAME=VALUE, such as income=900, day=2024-01-31 or smoker=true"
    )


def probability(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number between 0 and 1; got {text!r}")


def add_seed_and_out(parser: argparse.ArgumentParser, seed_help: str = "default: 0") -> None:
    parser.add_argument("--seed", type=whole_number, default=0, help=seed_help)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save arrays, JSON and a plot here")


def add_method(group: Group, default: str, known: Collection[str] = METHODS) -> None:
    text = f"{', '.join(known)} (default: {default})"
    group.add_argument("--method", choices=known, default=default, metavar="NAME", help=text)


def add_kernel(group: Group) -> None:
    group.add_argument("--kernel", choices=KERNELS, help="default: epanechnikov")


def add_functions(group: Group) -> None:
    text = "run this file, so that its functions and estimators can be named"
    group.add_argument("--functions", type=Path, metavar="FILE.py", help=text)


def add_smoothing(group: Group) -> None:
    add_kernel(group)
    add_count(group, "--grid", 101, "G", "points a side")


def add_count(group: Group, flag: str, default: int, name: str, text: str) -> None:
    text += f" (default: {default})"
    group.add_argument(flag, type=whole_number, default=default, metavar=name, help=text)


def add_file(parser: argparse.ArgumentParser, many: bool = False) -> None:
    text = "a text, .xlsx or Parquet file, or - for standard input (default: Engel's data)"
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help=text)
    add = parser.add_argument_group("reading the file").add_argument
    if many:
        text = "two or more names, or numbers from 1 (default: all that hold measurements)"
        add("--columns", nargs="+", default="all", metavar="NAME", help=text)
    else:
        add("--columns", nargs=2, metavar=("X", "Y"), help="names, or numbers from 1")
    text = "keep only these rows; may be repeated"
    add("--where", type=_condition, action="append", default=[], metavar="NAME=VALUE", help=text)
    text = "a further code for a missing value, such as -999; may be repeated"
    add("--missing", action="append", default=[], metavar="CODE", help=text)
    add("--separator", choices=SEPARATORS, help="default: found from the file")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--header", type=whole_number, metavar="LINE", help="the line of column names; 0 for none")
    add("--sheet", metavar="NAME", help="a workbook's sheet (default: the longest visible one)")
    text = "the column of sampling weights; rows of weight 0 are dropped"
    add("--weights", metavar="COLUMN", help=text)
    text = "the columns are prices in time order; use log(price / the one before)"
    add("--log-returns", action="store_true", help=text)


def _block_length(text: str) -> int:
    if (length := whole_number(text)) < 1:
        raise argparse.ArgumentTypeError(f"a block has at least 1 row; got {text}")
    return length


def add_serial(group: Group) -> None:
    text = "the rows are a stationary series in time order; allow for their dependence"
    group.add_argument("--serial", action="store_true", help=text)
    text = "--serial, with blocks of this many rows (default: chosen from the data)"
    group.add_argument("--block-length", type=_block_length, metavar="ROWS", help=text)
    text = "the rows are independent, even if their order suggests a series"
    group.add_argument("--independent", action="store_true", help=text)


def serial(options: argparse.Namespace) -> bool | int:
    """The `serial` argument that the flags of `add_serial` stand for."""
    return options.block_length or options.serial


def _gigabytes(text: str) -> float:
    """In bytes."""
    with contextlib.suppress(ValueError):
        if 0 < (size := float(text) * 1e9) < math.inf:
            return size
    raise argparse.ArgumentTypeError(f"expected a positive number of GB, such as 8; got {text!r}")


def add_memory(parser: argparse.ArgumentParser) -> None:
    text = "what a chunk of replicates may use on each device (default: 0.27, or 1/4 of a GPU's)"
    parser.add_argument("--memory", type=_gigabytes, metavar="GB", help=text)
