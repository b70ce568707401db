"""How fine the meshes of a fit are, for a given number of rows."""

from typing import NamedTuple


class Resolution(NamedTuple):
    """How many a side there are of knots, of the local likelihood's nodes and of the mixtures'
    cells, and how many windows correct the estimate."""

    knots: int
    nodes: int
    cells: int = 0
    windows: int = 0


def for_chosen_bandwidth(n: int) -> Resolution:
    if n <= 4000:
        return Resolution(72, 32, 21, 3)
    return Resolution(144, 64, 49, 4) if n <= 200_000 else Resolution(288, 128, 97, 5)


def for_given_bandwidth(n: int) -> Resolution:
    return Resolution(72, 48) if n <= 4000 else Resolution(144, 96)
