"""What the package is doing now, in words, for whoever wants to tell a waiting user."""

import contextlib
from collections.abc import Iterator

# Not a context variable, since it is another thread that looks.
_UNDER_WAY: list[str] = []


@contextlib.contextmanager
def doing(task: str) -> Iterator[None]:
    _UNDER_WAY.append(task)
    try:
        yield
    finally:
        _UNDER_WAY.remove(task)


def current_activity() -> str | None:
    """The innermost task."""
    return next(iter(_UNDER_WAY[-1:]), None)
