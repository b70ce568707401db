"""The README and the pages of docs/, and their blocks of code."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)


def blocks(page, language):
    """Each as its code, and the text block that directly follows it, if there is one."""
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(code, shown) for own, code, shown in found if own == language]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))
