"""Check the main jobs on this machine's accelerator against its CPU, then run the benchmark."""

import contextlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxcop as jc
from experiments import common
from experiments.gpu.dispatch import as_an_accelerator
from experiments.gpu.jobs import JOBS, QUICK_JOBS, Job, Tolerance

_AGREES = "ok"
_REHEARSAL_MEMORY = 2e9


class Side(NamedTuple):
    """Where one of the two results is computed."""

    device: Any
    stands_in: bool = False

    @property
    def name(self) -> str:
        return "the CPU, on an accelerator's paths," if self.stands_in else self.device.device_kind


def find_sides(rehearse: bool) -> tuple[Side, Side]:
    """The CPU, and the first accelerator or its stand-in."""
    try:
        cpu, default = jax.devices("cpu")[0], jax.devices()[0]
    except RuntimeError as error:
        raise SystemExit(f"this needs both a GPU and the CPU, but JAX says: {error}") from error
    if rehearse:
        return Side(cpu), Side(cpu, stands_in=True)
    if default.platform == "cpu":
        raise SystemExit(
            "JAX found no GPU. Check that `nvidia-smi` works, that JAX_PLATFORMS is not set, and "
            "that the plugin suits the driver: CUDA=cuda is for CUDA 13, and CUDA=cuda12 for 12."
        )
    return Side(cpu), Side(default)


def compare(expected: Any, found: Any, tolerance: Tolerance) -> dict[str, Any]:
    """The differences in the array, of two pytrees, where they are greatest. NaN never agrees."""
    differences = []
    for one, other in zip(jax.tree.leaves(expected), jax.tree.leaves(found), strict=True):
        if np.shape(one) != np.shape(other):
            raise ValueError(f"the shapes differ: {np.shape(one)} and {np.shape(other)}")
        differences.append(np.abs(np.asarray(one, float) - np.asarray(other, float)))
    median, largest = (float(np.max([of(x) for x in differences])) for of in (np.median, np.max))
    agrees = median <= tolerance.median and largest <= tolerance.largest
    return {
        "median difference": median,
        "most median": tolerance.median,
        "largest difference": largest,
        "most largest": tolerance.largest,
        "status": _AGREES if agrees else "differs",
    }


def _results(job: Job, seed: int, sides: Sequence[Side]) -> list[Any]:
    """The data are drawn once, on the first device, so that all start from the same numbers."""
    uv = np.zeros((0, 2), np.float32)
    if job.rows:
        with jax.default_device(sides[0].device):
            draws = jc.Frank(5.0, dim=job.dim).sample(jax.random.key(seed + 1), job.rows)
            uv = np.asarray(jc.pseudo_obs(draws))

    def on(device: Any, stands_in: bool) -> Any:
        paths = as_an_accelerator(_REHEARSAL_MEMORY) if stands_in else contextlib.nullcontext()
        with jax.default_device(device), paths:
            result = job.run(jax.random.key(seed), jax.numpy.asarray(uv))
        used = {where.platform for leaf in jax.tree.leaves(result) for where in leaf.devices()}
        if used != {device.platform}:
            raise RuntimeError(f"it was meant for the {device.platform}, but ran on {used}")
        return result

    return [on(*side) for side in sides]


def _row(name: str, seed: int, sides: Sequence[Side]) -> dict[str, Any]:
    print(f"running {name}", file=sys.stderr, flush=True)
    try:
        expected, found = _results(JOBS[name], seed, sides)
        return {"name": name} | compare(expected, found, JOBS[name].tolerance)
    except Exception as error:  # One failure must not hide the others.
        print(f"{name}: {type(error).__name__}: {error}", file=sys.stderr)
        return {"name": name} | compare(np.nan, np.nan, JOBS[name].tolerance) | {"status": "failed"}


def main(argv: Sequence[str] | None = None) -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, help="these jobs, and no benchmark")
    parser.add_argument(
        "--rehearse", action="store_true", help="with no GPU: the CPU runs an accelerator's paths"
    )
    parser.set_defaults(out=Path(".output/gpu"))
    options = parser.parse_args(argv)
    sides, names = find_sides(options.rehearse), QUICK_JOBS if options.quick else list(JOBS)
    rows = [_row(name, options.seed, sides) for name in options.only or names]
    common.report(options, "gpu_agreement", rows)
    kind = sides[1].name
    if failed := [row["name"] for row in rows if row["status"] != _AGREES]:
        sys.exit(f"{kind} does not agree with the CPU on {', '.join(failed)}")
    print(f"{kind} agrees with the CPU", flush=True)
    if not options.only:
        benchmark = ["-m", "experiments.benchmark", "--out", str(options.out)]
        benchmark += ["--quick"] if options.quick else []
        # Replacing this process frees the GPU's memory, most of which JAX has reserved.
        os.execv(sys.executable, [sys.executable, *benchmark])


if __name__ == "__main__":
    main()
