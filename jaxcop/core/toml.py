"""Settings in a TOML file, as editors on Windows save it too."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from jaxcop.core.documents import FilePath
from jaxcop.core.limits import DEEPEST_NESTING, check_nesting, too_deep

# The parser's time and memory grow as the square of the parts of a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST_NESTING}}}"""
)


def read_toml(path: FilePath) -> dict[str, Any]:
    content = Path(path).read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
        if _LONG_KEY.search(text):
            raise RecursionError
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)} is not valid TOML: {error}") from None
    check_nesting(document, path)
    return document
