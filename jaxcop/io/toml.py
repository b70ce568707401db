"""Settings in a TOML file, as editors on Windows save it too."""

import os
import tomllib
from pathlib import Path
from typing import Any

from jaxcop.core.documents import FilePath


def read_toml(path: FilePath) -> dict[str, Any]:
    content = Path(path).read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)} is not valid TOML: {error}") from None
