"""Digests that show, with no computing, that a study's replicates would come out as before.

Equal fingerprints prove that. Different ones prove nothing, since another JAX or another device
changes them too.
"""

import hashlib
import json
import re
import weakref
from typing import Any

import jax
import numpy as np

from jaxcop import version
from jaxcop.montecarlo.store.identity import as_numpy

_DIGITS = 32
# What a program's text leaves out: code that it calls, unless JAX's own, and constants held apart.
_HIDDEN = re.compile(
    r"custom_call @(?!lapack_|cusolver_|cu_threefry|Sharding|SPMD|xla\.sdy|mhlo\.|stablehlo\.)"
    r"|jax\.const|dense_resource"
)
_PROGRAM_DIGESTS: weakref.WeakKeyDictionary[Any, str | None] = weakref.WeakKeyDictionary()


def digest(*values: Any) -> str:
    """Of JSON values."""
    return _digest_of_bytes(json.dumps(values, sort_keys=True).encode())


def _digest_of_bytes(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def _describe_input(leaf: Any) -> list[Any]:
    array = as_numpy(leaf)
    return [str(array.dtype), array.shape, _digest_of_bytes(array.ravel().view(np.uint8))]


def program_fingerprint(traced: Any, inputs: Any) -> str | None:
    """Of a traced program and its inputs, or None if it calls out to code that cannot be seen."""
    if traced.jaxpr not in _PROGRAM_DIGESTS:  # Cases often share one program.
        text = traced.lower().as_text()
        _PROGRAM_DIGESTS[traced.jaxpr] = None if _HIDDEN.search(text) else digest(text)
    program = _PROGRAM_DIGESTS[traced.jaxpr]
    described = [_describe_input(leaf) for leaf in jax.tree.leaves(inputs)]
    return program and digest(program, described, version.__version__)


def source_fingerprint(manifest: dict[str, Any]) -> str | None:
    """Of a study that jaxcop's own code makes from a specification. It needs no cases built."""
    if not version.source_digests():  # such as in a zipped package
        return None
    return digest(version.source_digests(), manifest, jax.threefry_partitionable.value)


def known_fingerprints(manifest: dict[str, Any]) -> list[list[str]]:
    """For each case, those known to give its saved results. Older studies record none."""
    known, cases = manifest.get("fingerprints"), manifest["cases"]
    is_sound = isinstance(known, list) and [type(own) for own in known] == [list] * len(cases)
    return manifest["fingerprints"] if is_sound else [[] for _ in cases]
