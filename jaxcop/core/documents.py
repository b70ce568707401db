"""What the saved formats share: atomic writes, and a header that names the format."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

FilePath = str | os.PathLike[str]
UNFINISHED = ".partial"


def replace_file(path: Path, content: bytes, *, sync: bool = True) -> None:
    """Write beside `path` and rename, so that a failure leaves any old file as it was.

    Without `sync` it is quicker, but a power cut may leave the new file damaged.
    """
    unfinished = path.with_name(f"{path.name}.{uuid.uuid4().hex}{UNFINISHED}")
    try:
        with unfinished.open("xb") as file:
            file.write(content)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def parse_document(content: bytes, path: Any, name: str, version: int, what: str) -> dict[str, Any]:
    """The JSON object in `content`: the format `name`, of this version or an older one."""
    try:
        document = json.loads(content)
        found_name, found_version = document["format"], document["format_version"]
    except (ValueError, KeyError, TypeError):
        found_name = found_version = None
    if found_name != name:
        raise ValueError(f"{path} is damaged, or is not {what} saved by jaxcop")
    if found_version not in range(1, version + 1):
        raise ValueError(
            f"{path} is in format version {found_version}, and this jaxcop reads up to version "
            f"{version}. Upgrade jaxcop."
        )
    return document
