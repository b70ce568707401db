"""What a command does when the order of a file's rows shows that they are not independent."""

import argparse
from collections.abc import Sequence

import numpy as np

from jaxcop.cli import arguments
from jaxcop.series.ordering import check_stationary, likeness


def allow_for_order(
    options: argparse.Namespace, ranks: np.ndarray, names: Sequence[str]
) -> list[str]:
    """Turn `--serial` on for rows that are plainly a series, or stop. Returns the warnings."""
    infers = "serial" in options
    if infers and options.independent and arguments.serial(options):
        raise ValueError("--independent cannot go with --serial or --block-length")
    if infers and (options.independent or options.block_length):
        return []
    if infers and options.serial:
        check_stationary(ranks, names, options.log_returns)
        return []
    if (found := likeness(ranks, names)) is None:
        return []
    prices = "" if options.log_returns else " Give --log-returns for prices."
    if not found.is_series:
        advice = "give --serial" if infers else "its memory is ignored"
        return [
            f"neighbouring rows are alike ({found.evidence}). That is harmless if the file was "
            f"only sorted or grouped. If it is a series in time order, {advice}.{prices}"
        ]
    finding = f"the rows are not independent ({found.evidence})"
    if not infers:
        lacking = "simulated rows" if options.command == "simulate" else "the estimate"
        return [f"{finding}, and {lacking} will not show that memory.{prices}"]
    check_stationary(ranks, names, options.log_returns)
    if options.command == "band" and not _band_takes_series(options):
        raise ValueError(
            f"{finding}, and this band cannot allow for that. Use the default one, or give "
            "--independent if you know that they are"
        )
    options.serial = True
    return [
        f"{finding}, so they are taken as a series, as by --serial. --independent says otherwise."
    ]


def _band_takes_series(options: argparse.Namespace) -> bool:
    has_multipliers = options.band == "bootstrap" and options.calibration in (None, "multiplier")
    return has_multipliers and options.method != "smoothed_empirical"
