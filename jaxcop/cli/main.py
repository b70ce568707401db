"""The `jaxcop` command."""

import argparse
import atexit
import contextlib
import gc
import inspect
import io
import sys
from collections.abc import Sequence
from typing import TextIO, cast

from jaxcop.cli.commands import COMMANDS
from jaxcop.cli.messages import Unbreakable, discard, tell, telling_the_activity
from jaxcop.core.activity import doing
from jaxcop.version import __version__

_REFUSED, _INTERRUPTED = 1, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("jaxcop", description="Nonparametric inference on copulas.")
    parser.add_argument("--version", action="version", version=f"jaxcop {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, add_flags in COMMANDS.items():
        text = inspect.getdoc(add_flags) or ""
        command = commands.add_parser(name, help=text.partition("\n")[0], description=text)
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print JSON instead of text")
        command.add_argument("--float64", action="store_true", help="compute in double precision")
        command.add_argument("--no-cache", action="store_true", help="keep no programs on disk")
    return parser


def _run(options: argparse.Namespace) -> None:
    """Each step imports only what it needs, so that a mistake is answered at once."""
    with doing("reading the file"):
        from jaxcop.cli.inputs import read_inputs

        inputs = read_inputs(options)
    with doing("starting JAX"):
        from jaxcop.cli import session
    with doing("preparing"):
        session.run(options, inputs)


def _fail(message: str, status: int) -> int:
    tell(message)
    return status


def _status_of_run(options: argparse.Namespace) -> int:
    try:
        with telling_the_activity():
            _run(options)
    except KeyboardInterrupt as interrupt:
        return _fail(f"interrupted; {interrupt}" if interrupt.args else "interrupted", _INTERRUPTED)
    except BrokenPipeError:  # The reader, such as head, has seen enough. Files are already saved.
        discard(sys.stdout)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"error: {place}{error.strerror or error}", _REFUSED)
    except (ValueError, FloatingPointError, MemoryError) as error:
        return _fail(f"error: {str(error) or 'out of memory'}", _REFUSED)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 0
    if arguments is None:  # The process is ours. Its last search for garbage takes half a second.
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    with contextlib.redirect_stderr(cast(TextIO, Unbreakable(sys.stderr))):
        return _status_of_run(options)
