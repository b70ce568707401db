"""The `jaxcop` command."""

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxcop.cli import band, density, gof, study, sup
from jaxcop.cli.report import warn
from jaxcop.montecarlo.store.storage import StudyError
from jaxcop.version import __version__

_COMMANDS = {"sup": sup, "band": band, "gof": gof, "density": density, "study": study}
_REFUSED, _INTERRUPTED = 1, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("jaxcop", description="Nonparametric inference on copulas.")
    parser.add_argument("--version", action="version", version=f"jaxcop {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print JSON instead of text")
        command.add_argument("--float64", action="store_true", help="compute in double precision")
        command.add_argument("--no-cache", action="store_true", help="keep no compiled programs")
    return parser


def _cache_folder(options: argparse.Namespace) -> str | None:
    """Where compiled programs are kept, if anywhere."""
    if options.no_cache:
        return None
    if chosen := jax.config.values["jax_compilation_cache_dir"]:
        return chosen
    # Only process 0 writes the cache, and GPUs tune a program together. If it alone found one in
    # its home folder, the others would wait for it for ever.
    if (getattr(options, "processes", None) or 1) > 1:
        return None
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxcop"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


@contextlib.contextmanager
def _configured(options: argparse.Namespace) -> Iterator[None]:
    """JAX's settings for one command. They are put back, for the sake of callers in Python."""
    wanted = {
        "jax_enable_x64": options.float64 or jax.config.values["jax_enable_x64"],
        "jax_compilation_cache_dir": _cache_folder(options),
        # A command compiles many small programs, which the default threshold would skip.
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    before = {name: jax.config.values[name] for name in wanted}

    def apply(settings: dict[str, object]) -> None:
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    apply(wanted)
    try:
        yield
    finally:
        apply(before)


def _fail(message: str, status: int) -> int:
    warn(message)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _configured(options):
            _COMMANDS[options.command].run(options)
    except KeyboardInterrupt as interrupt:
        return _fail(f"interrupted; {interrupt}" if interrupt.args else "interrupted", _INTERRUPTED)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"error: {place}{error.strerror or error}", _REFUSED)
    except (ValueError, FloatingPointError, MemoryError, StudyError) as error:
        return _fail(f"error: {str(error) or 'out of memory'}", _REFUSED)
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        return _fail("error: out of memory; lower n, --grid or the number of bandwidths", _REFUSED)
    return 0
