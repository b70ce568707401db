"""Stopping a study that may hold another function's replicates, until the user vouches for it."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxcop import version
from jaxcop.core.program_digest import digest
from jaxcop.montecarlo.store.fingerprint import Fingerprints
from jaxcop.montecarlo.store.storage import Arrays

_CODE_DIGITS = 8


@dataclasses.dataclass
class Confirmation:
    """The user's word, in one call, that the function is the same.

    It quotes a code for the function as it was when the study stopped. So one that is left in a
    script does not cover a later edit. Once taken it holds for the call's other tables and cases.
    """

    code: str | None = None
    is_taken: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.code, str | None):
            raise TypeError(f"confirm must be the code that a StudyError gave; got {self.code!r}")

    def covers(self, code: str) -> bool:
        self.is_taken |= code == self.code
        return self.is_taken


def confirmation_code(current: list[Fingerprints]) -> str:
    return digest([each.called or each.traced for each in current])[:_CODE_DIGITS]


def reason_for_doubt(saved: dict[str, Any], current: Fingerprints) -> str:
    if not current.is_whole:
        return "the function calls code outside JAX, in which an edit cannot be seen"
    for name, now in {"jaxcop": version.__version__, "JAX": jax.__version__}.items():
        used = [environment.get(name.lower()) for environment in saved["environments"]]
        if now not in used:
            return f"they were made with {name} {used[-1]}, and this is {now}"
    return (
        "the function's traced program or one of its inputs has changed. An edit does that, and "
        "so may numbers that were computed on another machine"
    )


def comparison(old: Arrays, new: Arrays) -> str:
    """What the saved replicates show beside the same ones computed again."""
    for name, now in new.items():
        before, now = old[name][: len(now)].astype(np.float64), now.astype(np.float64)
        differs = (now != before) & ~(np.isnan(now) & np.isnan(before))
        if differs.any():
            gap = np.abs(now[differs] - before[differs]).max()
            return f"Computed again, {name!r} moves by up to {gap:.2g} in {len(now)} replicates"
    return f"Computed again, {len(now)} replicates are as saved, but a rare change would not show"
