"""Flags that several commands share."""

import argparse
from pathlib import Path

from jaxcop.distribution.smoothers import METHODS
from jaxcop.io.splitting import SEPARATORS
from jaxcop.numerics.kernels import KERNELS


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


def add_seed_and_out(parser: argparse.ArgumentParser, seed_help: str = "default: 0") -> None:
    parser.add_argument("--seed", type=whole_number, default=0, help=seed_help)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save arrays, JSON and a plot here")


def add_method(parser: argparse._ActionsContainer, default: str) -> None:
    parser.add_argument(
        "--method",
        choices=METHODS,
        default=default,
        metavar="NAME",
        help=f"the estimator: {', '.join(METHODS)} (default: {default})",
    )


def add_smoothing(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--kernel", choices=KERNELS, help="default: epanechnikov")
    parser.add_argument(
        "--grid", type=whole_number, default=101, metavar="G", help="points a side (default: 101)"
    )


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a text table, an .xlsx workbook, or - for standard input (default: Engel's data)",
    )
    group = parser.add_argument_group("reading the file")
    group.add_argument("--columns", nargs=2, metavar=("X", "Y"), help="names, or numbers from 1")
    group.add_argument(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="keep only these rows; may be repeated",
    )
    group.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="CODE",
        help="a further code for a missing value, such as -999; may be repeated",
    )
    group.add_argument("--separator", choices=SEPARATORS, help="default: found from the file")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    group.add_argument(
        "--header", type=whole_number, metavar="LINE", help="the line of column names; 0 for none"
    )
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet (default: the longest)")
