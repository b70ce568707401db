"""What a command prints and saves."""

import argparse
import contextlib
import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcop.cli.messages import tell
from jaxcop.cli.outputs import Outputs
from jaxcop.core.activity import doing
from jaxcop.core.labels import printable
from jaxcop.core.text import aligned

Draw = Callable[[Any, Any], None]  # takes the module jaxcop.plot and a matplotlib figure
Write = Callable[[Path], None]  # takes the folder for a command's files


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


@doing("drawing the picture")
def _save_picture(path: Path, draw: Draw) -> None:
    try:
        from jaxcop import plot
    except ModuleNotFoundError as error:
        tell(f"no picture was made, as {error}")
        return
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(plot, figure)
        figure.savefig(path, dpi=110)


def results(
    options: argparse.Namespace, summary: Mapping[str, Any], arrays: Mapping[str, Any], draw: Draw
) -> Write:
    """What writes COMMAND.json, COMMAND.npz and, if matplotlib is there, COMMAND.png."""

    def write(folder: Path) -> None:
        (folder / f"{options.command}.json").write_text(as_json(summary) + "\n")
        np.savez(folder / f"{options.command}.npz", **arrays)
        _save_picture(folder / f"{options.command}.png", draw)

    return write


def _save(outputs: Outputs, write: Write) -> None:
    with outputs.replacing() as scratch:
        write(scratch)
        names = [name for name in outputs.names if (scratch / name).exists()]
    tell(f"wrote {', '.join(str(outputs.folder / name) for name in names)}")


def finish(
    options: argparse.Namespace, summary: Mapping[str, Any], lines: Sequence[str], write: Write
) -> None:
    """Save, with --out, and only then print: whoever reads the output may have gone."""
    try:
        if options.out is not None:
            _save(Outputs.of(options), write)
    except Exception:
        with contextlib.suppress(OSError):  # The work is not lost, and the first error is told.
            show(options, summary, lines)
        raise
    show(options, summary, lines)
