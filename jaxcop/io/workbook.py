"""The cells of an .xlsx workbook, which is a zip archive of XML."""

import io
import zipfile
import zlib
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jaxcop.io.cells import Row


def _text(element: Element) -> str:
    runs = element.findall("{*}t") + element.findall("{*}r/{*}t")
    return "".join(run.text or "" for run in runs)


def _cell(cell: Element, strings: list[str]) -> str:
    value, kind = cell.findtext("{*}v") or "", cell.get("t")
    if kind == "inlineStr":
        return "".join(map(_text, cell.findall("{*}is")))
    if kind == "b":
        return "TRUE" if value == "1" else "FALSE"
    if not value and kind != "str" and cell.find("{*}f") is not None:
        return f"={cell.findtext('{*}f')}"  # never calculated, so it must not pass for empty
    return strings[int(value)] if kind == "s" else value


def _column(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _rows(sheet: Element, strings: list[str]) -> list[Row]:
    found = []
    for count, row in enumerate(sheet.iterfind("{*}sheetData/{*}row"), start=1):
        cells = {
            _column(cell.attrib["r"]) if "r" in cell.attrib else i: _cell(cell, strings).strip()
            for i, cell in enumerate(row.iterfind("{*}c"))
        }
        if filled := {column: text for column, text in cells.items() if text}:
            found.append((int(row.get("r", count)), filled))
    width = max((max(cells) + 1 for _, cells in found), default=0)
    return [Row(line, [cells.get(j, "") for j in range(width)]) for line, cells in found]


def _sheets(content: bytes) -> dict[str, list[Row]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def part(name: str) -> Element:
            path = name[1:] if name.startswith("/") else f"xl/{name}"
            return ElementTree.fromstring(archive.read(path))

        has_strings = "xl/sharedStrings.xml" in archive.namelist()
        strings = [_text(item) for item in part("sharedStrings.xml")] if has_strings else []
        links = {link.get("Id"): link.attrib["Target"] for link in part("_rels/workbook.xml.rels")}
        sheets = {}
        for sheet in part("workbook.xml").iterfind("{*}sheets/{*}sheet"):
            link = {name.rpartition("}")[2]: value for name, value in sheet.items()}["id"]
            if rows := _rows(part(links[link]), strings):
                sheets[sheet.attrib["name"]] = rows
        return sheets


def read_workbook(content: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    """The rows of the named sheet or, by default, of the one with most rows."""
    try:
        sheets = _sheets(content)
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, RuntimeError):
        raise ValueError(
            "it is a zip archive but not a readable .xlsx workbook; unpack it, or save it as CSV"
        ) from None
    names = ", ".join(map(repr, sheets))
    if sheet is not None:
        for name, rows in sheets.items():
            if name.casefold() == sheet.casefold():
                return rows
        raise ValueError(f"it has no sheet {sheet!r} with data; its sheets are {names}")
    longest = max(sheets, key=lambda name: len(sheets[name]), default="")
    if len(sheets) > 1:
        notes.append(f"read sheet {longest!r} of {names}; choose with --sheet")
    return sheets.get(longest, [])
