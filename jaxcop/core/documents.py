"""What the saved formats share: atomic writes, and a header that names the format."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxcop.core.limits import check_nesting, too_deep
from jaxcop.version import __version__

FilePath = str | os.PathLike[str]
UNFINISHED = ".partial"


def replace_file(path: Path, content: bytes) -> None:
    """Write beside `path` and rename, so that a failure leaves any old file. Its mode is kept."""
    unfinished = path.with_name(f"{path.name}.{uuid.uuid4().hex}{UNFINISHED}")
    try:
        with unfinished.open("xb") as file:
            if path.exists():
                shutil.copymode(path, unfinished)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def save_document(path: FilePath, name: str, version: int, content: dict[str, Any]) -> None:
    header = {"format": name, "format_version": version, "jaxcop": __version__}
    text, target = json.dumps(header | content, allow_nan=False) + "\n", Path(path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to {target}: there is no folder {target.parent}")
    replace_file(target, text.encode())


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Blame the file for whatever is wrong with the document that this block reads."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def parse_document(content: bytes, path: Any, name: str, version: int, what: str) -> dict[str, Any]:
    """The JSON object in `content`: the format `name`, of this version or an older one."""
    try:
        document = json.loads(content)
        found_name, found_version = document["format"], document["format_version"]
    except RecursionError:
        raise too_deep(path) from None
    except (ValueError, KeyError, TypeError):
        found_name = found_version = None
    if found_name != name:
        raise ValueError(f"{path} is damaged, or is not {what} saved by jaxcop")
    if found_version not in range(1, version + 1):
        raise ValueError(
            f"{path} is in format version {found_version}, and this jaxcop reads up to version "
            f"{version}. Upgrade jaxcop."
        )
    check_nesting(document, path)
    return document
