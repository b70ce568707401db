"""The file format of a vine: one JSON object, which lists the edges tree by tree.

An edge has its two `columns`, the columns it is `given`, and its `copula`: the fields of a saved
kernel copula, or null for independence.
"""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxcop.core.documents import FilePath, parse_document, reading, save_document
from jaxcop.core.labels import Names, as_names
from jaxcop.density.kernel_copula import storage as pair_storage
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.untied import independent_fit
from jaxcop.vines.structure import Structure

FORMAT = "jaxcop-vine"
FORMAT_VERSION = 1


def write(path: FilePath, structure: Structure, pairs: KernelCopula, names: Names) -> None:
    structure, pairs = jax.device_get((structure, pairs))
    n = int(pairs.rows[0])

    def edge(index: int) -> dict[str, Any]:
        columns, copula = structure.columns[index].tolist(), None
        given = [j for j in np.flatnonzero(structure.members[index]).tolist() if j not in columns]
        if structure.is_dependent[index]:
            fields = vars(jax.tree.map(lambda leaf: leaf[index], pairs))
            copula = pair_storage.to_json(fields)
        return {"columns": columns, "given": given, "copula": copula}

    content = {"dim": structure.dim, "n": n, "names": names, "dtype": str(pairs.values.dtype)}
    edges = list(map(edge, range(len(structure.columns))))
    save_document(path, FORMAT, FORMAT_VERSION, content | {"edges": edges})


def read(path: FilePath) -> tuple[Structure, KernelCopula, Names]:
    document = parse_document(Path(path).read_bytes(), path, FORMAT, FORMAT_VERSION, "a vine")
    with reading(path), jax.core.eval_context():  # Under jit too, a file is constants.
        d, n, edges = int(document["dim"]), int(document["n"]), document["edges"]
        structure, names = _structure(edges, d), as_names(document["names"], None, d)
        fits = [x["copula"] and KernelCopula(**pair_storage.from_json(x["copula"])) for x in edges]
        blank = independent_fit(n, None, pair_storage.saved_dtype(document))
        if found := next(filter(None, fits), None):
            blank = jax.tree.map(np.zeros_like, found)
            blank.knots[:], blank.values[:], blank.rows[...] = found.knots, 1, n
        pairs = jax.tree.map(lambda *leaves: np.stack(leaves), *(fit or blank for fit in fits))
    return jax.device_put(structure), jax.device_put(pairs), names


def _structure(edges: list[dict[str, Any]], d: int) -> Structure:
    """Each edge must join two parts of its tree, and find both its inputs in the tree before."""
    if d < 2 or not len(edges) >= d - 1:
        raise ValueError(f"{len(edges)} edges do not span {d} columns")
    # For a column and what it is given: its slot, and the node that writes it.
    slots = {(j, frozenset[int]()): (j, j) for j in range(d)}
    parts, sources = list(range(d + len(edges))), []
    members, tree, left = np.zeros((len(edges), d), bool), 0, d - 1
    for index, edge in enumerate(edges):
        if not left:
            tree, left = tree + 1, d - tree - 2
        (first, second), given = edge["columns"], frozenset(edge["given"])
        inputs = [slots.get((column, given)) for column in (first, second)]
        if len(given) != tree or inputs[0] is None or inputs[1] is None:
            raise ValueError(f"edge {index} does not follow from the tree before it")
        (one, one_node), (other, other_node) = inputs[0], inputs[1]
        if (joined := parts[one_node]) == (part := parts[other_node]):
            raise ValueError(f"edge {index} closes a cycle")
        parts = [joined if x == part else x for x in parts]
        slots[first, given | {second}] = d + 2 * index, d + index
        slots[second, given | {first}] = d + 2 * index + 1, d + index
        members[index, [first, second, *given]], left = True, left - 1
        sources.append((one, other))
    if left:
        raise ValueError(f"tree {tree + 1} lacks {left} of its edges")
    columns = np.array([edge["columns"] for edge in edges], np.int32)
    fields: Any = columns, members, np.array([bool(edge["copula"]) for edge in edges])
    return Structure(np.array(sources, np.int32), *fields)  # type: ignore[arg-type]
