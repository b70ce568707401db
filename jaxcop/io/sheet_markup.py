"""What calamine does not tell of a sheet: what is hidden, and which cells it would misread."""

import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

from jaxcop.core.limits import MOST_EMPTY_CELLS
from jaxcop.io.cells import UNCALCULATED

_SET = ("1", "true")
_BASE_26 = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789abcdefghijklmnop", "0123456789")
# Programs that cannot calculate save a 0 for each formula, and ask to be recalculated.
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)|calc(OnSave|Completed)="(0|false)')
# A format such as 0.00 USD, whose letters look like a date's.
_AMOUNT = re.compile(r'(?i)[$ ]*[#0][^"[]*[dhmsy]')


class Markup(NamedTuple):
    hidden_lines: list[int]
    hidden_columns: set[int]
    cells: dict[tuple[int, int], str | float]  # by row and column from 0


def _column(cell: ElementTree.Element) -> int:
    letters = cell.get("r", "A").translate(_BASE_26)
    return int(letters, 26) + int("1" * len(letters), 26) - 1


def read_markup(archive: zipfile.ZipFile, name: str) -> Markup:
    paths = {re.split(r"[/\\]", path.lower())[-1]: path for path in archive.namelist()}
    book, links, styles = (
        archive.read(paths[part]) if part in paths else b"<none/>"
        for part in ("workbook.xml", "workbook.xml.rels", "styles.xml")
    )
    sheet = next(x for x in ElementTree.XML(book).iter() if x.get("name") == name)
    link = next(x for x in ElementTree.XML(links) if x.get("Id") == sheet.get(max(sheet.keys())))
    formats = ElementTree.XML(styles).iterfind("{*}numFmts/*")
    amounts = {x.get("numFmtId") for x in formats if _AMOUNT.match(x.get("formatCode", ""))}
    used = ElementTree.XML(styles).iterfind("{*}cellXfs/*")
    amounts = {str(style) for style, x in enumerate(used) if x.get("numFmtId") in amounts}

    found, zeros, calculated = Markup([], set(), {}), dict[tuple[int, int], str](), set()
    line = width = filled = 0
    for _, element in ElementTree.iterparse(
        archive.open(paths[link.attrib["Target"].lower().split("/")[-1]])
    ):
        is_hidden = element.get("hidden") in _SET or element.get("ht", element.get("width")) in (
            "0",
            "0.0",
        )
        if is_hidden and element.tag.endswith("}col"):
            first, last = (min(int(element.attrib[end]), 2**14) for end in ("min", "max"))
            found.hidden_columns.update(range(first - 1, last))
        if not element.tag.endswith("}row"):
            continue
        line, cells = int(element.get("r", line + 1)), [cell for cell in element if len(cell)]
        found.hidden_lines.extend([line] * is_hidden)
        width, filled = max([width, len(cells), *map(_column, cells[-1:])]), filled + len(cells)
        if cells and line * width > MOST_EMPTY_CELLS + 10 * filled:  # calamine would hold them all
            raise ValueError(
                f"sheet {name!r} has stray cells far from its table, which reach line {line} and "
                f"column {width + 1}; delete them"
            )
        for cell in (x for x in cells if x[0].tag.endswith("}f") or x.get("s") in amounts):
            place, saved = (line - 1, _column(cell)), cell.findtext("{*}v")
            if cell.get("t", "n") == "n" and cell.get("r"):
                if saved:
                    found.cells[place] = float(saved)
                if (formula := cell.findtext("{*}f")) is not None and saved in (None, "", "0"):
                    (zeros if saved else found.cells)[place] = f"={formula}{UNCALCULATED}"
                elif formula is not None:
                    calculated.add(place[1])
        element.clear()
    if _STALE.search(book):
        found.cells.update(item for item in zeros.items() if item[0][1] not in calculated)
    return found
