"""The file format of a `StackedCopula`: one JSON object, which holds its kernel fit's."""

from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcop.copulas.candidates.average import Average
from jaxcop.copulas.candidates.listing import CandidateList
from jaxcop.copulas.constructions.mixture import Mixture
from jaxcop.copulas.constructions.patched import Patched, Patches
from jaxcop.copulas.declaring import name_of
from jaxcop.copulas.family import Family
from jaxcop.copulas.names import read_name
from jaxcop.core.documents import FilePath, parse_document, reading, save_document
from jaxcop.core.types import as_array
from jaxcop.density.kernel_copula import storage as kernel_storage
from jaxcop.density.kernel_copula.copula import KernelCopula

FORMAT = "jaxcop-stacked-copula"
FORMAT_VERSION = 1
_ARRAYS = ("shares", "family_log_likelihoods", "log_likelihood", "effective_dof")


def write(path: FilePath, fields: dict[str, Any]) -> None:
    def entry(family: Family, turns: tuple[int, ...]) -> dict[str, Any]:
        held = {name: float(value) for name, value in family.held.items()}
        return {"name": name_of(family.kind), "held": held, "degrees": turns}

    patched, kernel = fields["copulas"]
    average, candidates = patched.copula, patched.copula.candidates
    arrays = {"chosen": average.chosen, "parameters": average.parameters, "weights": average.shares}
    arrays |= {name: fields[name] for name in _ARRAYS}
    content = {"families": list(map(entry, candidates.families, candidates.turns))}
    content |= {name: array.tolist() for name, array in arrays.items()}
    heaps = {name: array.tolist() for name, array in patched.patches._asdict().items()}
    parts = {"heaps": heaps, "kernel": kernel_storage.to_json(vars(kernel))}
    save_document(path, FORMAT, FORMAT_VERSION, content | parts)


def read(path: FilePath) -> dict[str, Any]:
    content = Path(path).read_bytes()
    document = parse_document(content, path, FORMAT, FORMAT_VERSION, "a result of fit_copula")
    with reading(path):
        entries = document["families"]
        names = [str(entry["name"]) for entry in entries]
    try:
        kinds = [read_name(name)[0] for name in names]
    except ValueError as error:
        raise ValueError(f"{path} needs a family whose class is not defined: {error}") from None
    with reading(path), jax.core.eval_context():  # Under jit too, a file is constants.
        families = tuple(Family(k, **x["held"]) for k, x in zip(kinds, entries, strict=True))
        candidates = CandidateList(families, tuple(tuple(entry["degrees"]) for entry in entries))
        kernel = KernelCopula(**kernel_storage.from_json(document["kernel"]))
        floats = partial(as_array, dtype=kernel.values.dtype)
        arrays = {name: floats(document[name]) for name in _ARRAYS}
        chosen = jnp.asarray(np.array(document["chosen"], np.int32))
        parameters, weights = floats(document["parameters"]), floats(document["weights"])
        average = Average(candidates, chosen, parameters, weights)
        patches = Patches(**{name: floats(x) for name, x in dict(document["heaps"]).items()})
        _check_average(average)
        _check_patches(*map(np.asarray, patches))
        if [array.shape for array in arrays.values()] != [(2,), chosen.shape, (), ()]:
            raise ValueError(f"one of {', '.join(_ARRAYS)} has the wrong shape")
        mixture = Mixture([Patched(average, patches), kernel], arrays["shares"])
    return {"copulas": mixture.copulas} | arrays


def _check_average(average: Average) -> None:
    chosen, count = np.asarray(average.chosen), len(average.candidates.kinds)
    if chosen.ndim != 1 or not ((chosen >= 0) & (chosen < count)).all():
        raise ValueError(f"the chosen places {chosen} are not among its {count} candidates")
    if average.parameters.shape != (len(chosen), average.candidates.width):
        raise ValueError(f"parameters of shape {average.parameters.shape} do not fit its families")
    # Making the plain mixture checks the rotations, the parameters and the weights.
    Mixture([family.member(*values) for family, values in average.members()], average.shares)


def _check_patches(lower: np.ndarray, upper: np.ndarray, masses: np.ndarray) -> None:
    if not (masses.ndim == 1 and lower.shape == upper.shape == (2, len(masses))):
        raise ValueError("the heaps' ends do not fit their masses")
    if not ((lower > 0) & (lower < upper) & (upper < 1) & (masses >= 0)).all():
        raise ValueError("a heap is no rectangle inside the square, or has a negative mass")
    covers = (lower[:, None] <= lower[..., None]) & (lower[..., None] < upper[:, None])
    if (np.sum(covers * (masses / (upper - lower))[:, None], axis=-1) > 1).any():
        raise ValueError("the heaps hold more than the margins do")
