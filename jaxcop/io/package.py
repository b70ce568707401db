"""The parts of an .xlsx workbook, which is a zip archive of XML.

`openpyxl.load_workbook` refuses a whole file for a fault in a font, a filter or a chart, and its
streaming mode does not say what is hidden. So openpyxl is given only the parts that hold data.
"""

import io
import re
import zipfile
from typing import IO, Any, NamedTuple

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.strings import read_string_table
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from openpyxl.xml.constants import ARC_ROOT_RELS, ARC_WORKBOOK, REL_NS, SHEET_MAIN_NS
from openpyxl.xml.functions import fromstring

from jaxcop.io.opening import BLOCK_BYTES, check_bytes

# Excel's "Strict Open XML" differs in these names, which openpyxl does not know.
_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS.encode(),
}
_EAST_ASIAN_DATE_FORMATS = {*range(27, 37), *range(50, 59)}
_DIGITS_FIRST = re.compile(r"[$ ]*[#0]")  # such as 0.00 USD, whose letters look like a date's


def is_set(flag: str | None) -> bool:
    return flag in ("1", "true")


class _Transitional(io.RawIOBase):
    """A part whose namespaces, which are declared at its start, have their usual names."""

    def __init__(self, part: IO[bytes]) -> None:
        start = part.read(BLOCK_BYTES)
        for strict, usual in _STRICT_NAMESPACES.items():
            start = start.replace(strict, usual)
        self._start, self._rest = io.BytesIO(start), part

    def readinto(self, buffer: Any) -> int:
        block = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(block)] = block
        return len(block)


class Sheet(NamedTuple):
    name: str
    path: str
    hidden: bool


class Package:
    """A workbook's list of sheets, and what is needed to read their cells."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        # zipfile stops at the declared sizes, so they can be trusted.
        check_bytes(sum(part.file_size for part in archive.infolist()), "unpacks to")
        self._archive = archive
        self._paths = {path.casefold().replace("\\", "/"): path for path in archive.namelist()}
        path = self._find(ARC_ROOT_RELS, "officeDocument", ARC_WORKBOOK) or ARC_WORKBOOK
        links, book = get_rels_path(path), fromstring(self.read(path))
        targets = {link.Id: link.target for link in self._links(links)}
        self.sheets = [
            Sheet(s.attrib["name"], targets[link], s.get("state", "visible") != "visible")
            for s in book.iterfind("{*}sheets/{*}sheet")
            if (link := s.get(f"{{{REL_NS}}}id"))
        ]
        settings = {name: value for element in book for name, value in element.items()}
        self.epoch = MAC_EPOCH if is_set(settings.get("date1904")) else WINDOWS_EPOCH
        self.awaits_calculation = is_set(settings.get("fullCalcOnLoad")) or not all(
            is_set(settings.get(name, "1")) for name in ("calcOnSave", "calcCompleted")
        )
        strings = self._find(links, "sharedStrings", "xl/sharedStrings.xml")
        self.strings = read_string_table(self.open(strings)) if strings else []
        styles = self._find(links, "styles", "xl/styles.xml")
        self.date_styles = _date_styles(fromstring(self.read(styles))) if styles else set()

    def open(self, path: str) -> Any:
        return _Transitional(self._archive.open(self._paths[path.casefold()]))

    def read(self, path: str) -> bytes:
        return self.open(path).read()

    def _links(self, path: str) -> list[Any]:
        archive: Any = self  # openpyxl calls only `read`
        return list(get_dependents(archive, path)) if path.casefold() in self._paths else []

    def _find(self, links: str, kind: str, usual: str) -> str | None:
        linked = [link.target for link in self._links(links) if link.Type.endswith(f"/{kind}")]
        return next((path for path in [*linked, usual] if path.casefold() in self._paths), None)


def _date_styles(styles: Any) -> set[int]:
    """The styles that show a date or a time of day. A duration is a measurement, so is not one."""
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = BUILTIN_FORMATS | {int(f.get("numFmtId")): f.get("formatCode", "") for f in own}
    dates = (_EAST_ASIAN_DATE_FORMATS - codes.keys()) | {
        number
        for number, code in codes.items()
        if is_date_format(code) and not is_timedelta_format(code) and not _DIGITS_FIRST.match(code)
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {index for index, style in enumerate(used) if int(style.get("numFmtId", 0)) in dates}
