"""Digests that show, with no computing, that a study's replicates are those of the same function.

Any one that is as before proves that. None depends on the size of a chunk.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop import version
from jaxcop.core.program_digest import array_digest, digest, program_digest
from jaxcop.montecarlo.chunks import Replicate, run_chunk
from jaxcop.montecarlo.limits import planning_for, within_budget
from jaxcop.montecarlo.store.identity import is_built_in, unlisted_arrays

# Simulations inside a replicate are planned for these, whichever device will run them.
_STANDARD_MEMORY, _STANDARD_BUDGET = 2.0**60, 2.0**28


class Fingerprints(NamedTuple):
    """`traced` is of one replicate's program and inputs, and `called` of a built-in one's call."""

    traced: str
    is_whole: bool
    called: str | None

    @property
    def proofs(self) -> list[str]:
        return [x for x in (self.is_whole and self.traced, self.called) if x]


def fingerprints(key: Array, given: Replicate, replicate: Replicate) -> Fingerprints:
    """`replicate` is the pytree of `given`."""
    with planning_for("cpu", _STANDARD_MEMORY), within_budget(_STANDARD_BUDGET):
        traced = run_chunk.trace(replicate, key, jax.ShapeDtypeStruct((), jnp.uint32), 1)
    program = program_digest(traced.jaxpr)
    inputs = [array_digest(leaf) for leaf in jax.tree.leaves(replicate)]
    # Its inputs include tables that each device rounds in its own way, so its arguments stand in
    # for them. The manifest lists those, but for the longest.
    called = None
    if is_built_in(given):
        called = source_fingerprint([array_digest(x) for x in unlisted_arrays(given)])
    return Fingerprints(digest(program.text, inputs, jax.__version__), program.is_whole, called)


def source_fingerprint(arguments: Any) -> str | None:
    """Of what jaxcop's own code, as it is now, makes from these JSON values."""
    if not version.source_digests():  # such as in a zipped package
        return None
    generator = jax.__version__, jax.threefry_partitionable.value
    return digest(version.source_digests(), arguments, generator)


def known_fingerprints(manifest: dict[str, Any]) -> list[list[str]]:
    """For each case, those known to give its saved results. Older studies record none."""
    known, cases = manifest.get("fingerprints"), manifest["cases"]
    is_sound = isinstance(known, list) and [type(own) for own in known] == [list] * len(cases)
    return manifest["fingerprints"] if is_sound else [[] for _ in cases]
