"""Example data."""

from pathlib import Path

import numpy as np

__all__ = ["engel"]

ENGEL_FILE = Path(__file__).with_name("engel.csv")


def engel() -> np.ndarray:
    """Income and food expenditure of 235 Belgian working-class households, in francs a year.

    Published by Engel (1857) and used by Koenker and Bassett (1982). The data are in the public
    domain; this copy is that of statsmodels, which took it from R's quantreg.

    Example:
        >>> jc.data.engel().shape
        (235, 2)
    """
    return np.loadtxt(ENGEL_FILE, delimiter=",", skiprows=1)
