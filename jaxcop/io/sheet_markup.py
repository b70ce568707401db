"""What calamine does not tell of a sheet: what is hidden, and which cells it would misread."""

import io
import re
import zipfile
from pathlib import PureWindowsPath
from typing import IO
from xml.etree.ElementTree import XML, Element, iterparse, parse

from jaxcop.core.limits import MOST_EMPTY_CELLS
from jaxcop.io.cells import UNCALCULATED

_BASE_26 = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789abcdefghijklmnop", "0123456789")
# Programs that cannot calculate save a 0 for each formula, and ask to be recalculated.
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)|calc(OnSave|Completed)="(0|false)')
# A format such as 0.00 USD, whose letters look like a date's.
_AMOUNT = re.compile(r'(?i)[$ ]*[#0][^"[]*[dhmsy]')


def _column(cell: Element) -> int:
    letters = cell.get("r", "A").translate(_BASE_26)
    return int(letters, 26) + int("1" * len(letters), 26) - 1


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in ("1", "true") or element.get(size) in ("0", "0.0")


def _part(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Writers differ in the folders and the letter case of the parts."""
    paths = {PureWindowsPath(path).name.lower(): path for path in archive.namelist()}
    path = paths.get(PureWindowsPath(name).name.lower())
    return archive.open(path) if path else io.BytesIO(b"<none/>")


class Markup:
    """The lines and columns that are hidden, and the right `cells` by row and column from 0."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self.hidden_lines, self.hidden_columns = list[int](), set[int]()
        self.cells: dict[tuple[int, int], str | float] = {}
        self._zeros: dict[tuple[int, int], str] = {}
        self._calculated: set[int] = set()
        styles = parse(_part(archive, "styles.xml"))
        formats = styles.iterfind("{*}numFmts/*")
        amounts = {x.get("numFmtId") for x in formats if _AMOUNT.match(x.get("formatCode", ""))}
        used = enumerate(styles.iterfind("{*}cellXfs/*"))
        self._amounts = {str(style) for style, x in used if x.get("numFmtId") in amounts}

        book = _part(archive, "workbook.xml").read()
        (sheet,) = (x for x in XML(book).iterfind("{*}sheets/*") if x.get("name") == name)
        links = parse(_part(archive, "workbook.xml.rels")).getroot()
        targets = {link.get("Id"): link.attrib["Target"] for link in links}
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        self._scan(_part(archive, targets[link]), name)
        if _STALE.search(book):
            self.cells.update(x for x in self._zeros.items() if x[0][1] not in self._calculated)

    def _scan(self, part: IO[bytes], name: str) -> None:
        """calamine holds the whole rectangle of the cells, so a nearly empty one is refused."""
        line = width = filled = 0
        for _, element in iterparse(part):
            if element.tag.endswith("}col") and _is_hidden(element, "width"):
                first, last = (min(int(element.attrib[end]), 2**14) for end in ("min", "max"))
                self.hidden_columns.update(range(first - 1, last))
            elif element.tag.endswith("}row"):
                line, cells = int(element.get("r", line + 1)), [x for x in element if len(x)]
                if _is_hidden(element, "ht"):
                    self.hidden_lines.append(line)
                width = max(width, len(cells), *map(_column, cells[-1:]))
                filled += len(cells)
                if cells and line * width > MOST_EMPTY_CELLS + 10 * filled:
                    place = f"which reach line {line} and column {width + 1}"
                    raise ValueError(
                        f"sheet {name!r} has stray cells far away, {place}; delete them"
                    )
                for cell in cells:
                    if cell[0].tag.endswith("}f") or cell.get("s") in self._amounts:
                        self._correct(cell, (line - 1, _column(cell)))
                element.clear()

    def _correct(self, cell: Element, place: tuple[int, int]) -> None:
        if cell.get("t", "n") != "n" or not cell.get("r"):
            return
        saved, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
        if saved or formula is not None:
            self.cells[place] = float(saved) if saved else f"={formula}{UNCALCULATED}"
        if formula is not None and saved == "0":
            self._zeros[place] = f"={formula}{UNCALCULATED}"
        elif formula is not None and saved:
            self._calculated.add(place[1])
