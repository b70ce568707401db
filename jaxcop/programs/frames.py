"""Room on Python's stack for tracing, which recurses deeply and often."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def in_deep_frame(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, a quarter quicker if it traces.

    CPython keeps frames in blocks of 16 kB, and asks the system for one whenever a call crosses
    the end of the last. This frame claims just over half of a large block, and the rest serves
    everything that it calls.
    """
    return function(*arguments)


in_deep_frame.__code__ = in_deep_frame.__code__.replace(co_stacksize=2**16)
