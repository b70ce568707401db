"""The file format of a fitted kernel copula: one JSON object."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxcop.core.documents import FilePath, parse_document, reading, save_document
from jaxcop.core.types import as_array
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth

FORMAT = "jaxcop-kernel-copula"
FORMAT_VERSION = 2
_ARRAYS = ("knots", "values", "log_likelihood", "effective_dof")
_BANDWIDTHS = {"nearest_neighbors": NearestNeighbors, "adaptive": AdaptiveBandwidth}
_MARGIN_TOLERANCE = 1e-4


def write(path: FilePath, fields: dict[str, Any]) -> None:
    save_document(path, FORMAT, FORMAT_VERSION, to_json(fields))


def read(path: FilePath) -> dict[str, Any]:
    content = Path(path).read_bytes()
    document = parse_document(content, path, FORMAT, FORMAT_VERSION, "a kernel copula")
    with reading(path):
        return from_json(document)


def to_json(fields: dict[str, Any]) -> dict[str, Any]:
    bandwidth = fields["bandwidth"]
    kind = next((k for k, cls in _BANDWIDTHS.items() if isinstance(bandwidth, cls)), "matrix")
    parts = {"matrix": bandwidth} if kind == "matrix" else vars(bandwidth)
    document = {"dtype": str(fields["values"].dtype), "n": int(fields["rows"])}
    document |= {name: fields[name].tolist() for name in _ARRAYS}
    lists = {name: part.tolist() for name, part in parts.items() if part is not None}
    return document | {"bandwidth": {"kind": kind} | lists}


def saved_dtype(document: dict[str, Any]) -> Any:
    saved = {"float32": np.float32, "float64": np.float64}[document["dtype"]]
    return jax.dtypes.canonicalize_dtype(saved)


def from_json(document: dict[str, Any]) -> dict[str, Any]:
    _check_copula(np.asarray(document["knots"], float), np.asarray(document["values"], float))
    dtype = saved_dtype(document)
    stored = dict(document["bandwidth"])
    kind = stored.pop("kind")
    parts = {name: as_array(part, dtype) for name, part in stored.items()}
    return {
        **{name: as_array(document[name], dtype) for name in _ARRAYS},
        "bandwidth": parts["matrix"] if kind == "matrix" else _BANDWIDTHS[kind](**parts),
        "rows": as_array(int(document["n"]), dtype),
    }


def _check_copula(knots: np.ndarray, values: np.ndarray) -> None:
    if knots.ndim != 1 or knots.size < 2 or values.shape != (knots.size, knots.size):
        raise ValueError(f"knots of shape {knots.shape} do not fit values of shape {values.shape}")
    if knots[0] != 0 or knots[-1] != 1 or not (np.diff(knots) > 0).all():
        raise ValueError("the knots do not rise from 0 to 1")
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError("the density is not positive and finite")
    margins = np.trapezoid(np.stack([values, values.T]), knots)
    if np.abs(margins - 1).max() > _MARGIN_TOLERANCE:
        raise ValueError("the margins are not uniform")
