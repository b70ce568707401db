"""What a command prints and saves."""

import argparse
import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcop.cli.messages import tell
from jaxcop.core.activity import doing
from jaxcop.core.labels import printable
from jaxcop.core.text import aligned

Draw = Callable[[Any, Any], None]  # takes the module jaxcop.plot and a matplotlib figure


def table(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    return aligned(list(rows[0]), (row.values() for row in rows))


def _plain(value: Any) -> Any:
    """Strict JSON has no arrays, NaN or infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(_plain(summary), indent=2)


def show(options: argparse.Namespace, summary: Mapping[str, Any], lines: Sequence[str]) -> None:
    print(as_json(summary) if options.json else "\n".join(map(printable, lines)), flush=True)


def prepare_folder(options: argparse.Namespace) -> None:
    """Find an --out that cannot be made before the work rather than after it."""
    if options.out is not None:
        options.out.mkdir(parents=True, exist_ok=True)


@doing("drawing the picture")
def _save_picture(path: Path, draw: Draw) -> bool:
    try:
        from jaxcop import plot
    except ModuleNotFoundError as error:
        tell(f"no picture was made, as {error}")
        return False
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(plot, figure)
        figure.savefig(path, dpi=110)
    return True


def save(options: argparse.Namespace, summary: Mapping, arrays: Mapping, draw: Draw) -> None:
    """With --out, write COMMAND.json, COMMAND.npz and, if matplotlib is there, COMMAND.png."""
    if options.out is None:
        return
    paths = [options.out / f"{options.command}.{kind}" for kind in ("json", "npz", "png")]
    paths[0].write_text(as_json(summary) + "\n")
    np.savez(paths[1], **arrays)
    written = paths if _save_picture(paths[2], draw) else paths[:2]
    tell(f"wrote {', '.join(map(str, written))}")
