import datetime
import io
import re
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxcop as jc
from jaxcop.core import limits

ROWS = [[1.5, 20.25], [1234.5, -3.5], [0.25, 7], [8, 0.125]]
VALUES = np.transpose(ROWS).tolist()
SHEET, BOOK, LINKS = "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def book(rows=(["x", "y"], *ROWS)):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


def parts(workbook):
    workbook.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def edited(content, name, pattern, replacement):
    text, count = re.subn(pattern, replacement, content[name])
    assert count
    return content | {name: text}


def with_strings(content, path="sharedStrings.xml", names=("x", "y")):
    """The header as shared strings, as Excel writes it."""
    header = '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>'
    link = f'<Relationship Id="s" Type="{RELATIONS}/sharedStrings" Target="{path}"/>'
    content = edited(content, SHEET, '<row r="1".*?</row>', header)
    content = edited(content, LINKS, "</Relationships>", link + r"\g<0>")
    items = "".join(f"<si><t>{name}</t></si>" for name in names)
    return content | {f"xl/{path}": f'<sst xmlns="{MAIN}">{items}</sst>'}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        with zipfile.ZipFile(tmp_path / "data.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in (content if isinstance(content, dict) else parts(content)).items():
                archive.writestr(name, text)
        return jc.read_table(tmp_path / "data.xlsx", **options)

    return read


def assert_clean(table, note=None):
    assert (table.names, [column.tolist() for column in table.values]) == (["x", "y"], VALUES)
    assert note is None or any(note in said for said in table.notes), table.notes


PLAIN = parts(book())
WRITERS = {
    "no cell has r": lambda: edited(PLAIN, SHEET, r' r="\w+"', ""),
    "a cell with no r follows a gap": lambda: edited(
        parts(book([[None, *row] for row in [["x", "y"], *ROWS]])), SHEET, r' r="C\d"', ""
    ),
    "SharedStrings.xml": lambda: with_strings(PLAIN, "SharedStrings.xml"),
    "an empty shared string": lambda: edited(
        with_strings(PLAIN), SHEET, "</row>", '<c t="s"/></row>'
    ),
    "an escaped carriage return": lambda: with_strings(PLAIN, names=("x_x000D_", "y")),
    "strict namespaces": lambda: {
        name: text.replace(MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main").replace(
            RELATIONS, "http://purl.oclc.org/ooxml/officeDocument/relationships"
        )
        for name, text in with_strings(PLAIN).items()
    },
    "only the essential parts": lambda: {name: PLAIN[name] for name in (SHEET, BOOK, LINKS)},
    "a wrong dimension": lambda: edited(PLAIN, SHEET, 'ref="A1:B5"', 'ref="A1"'),
    "a faulty font": lambda: edited(PLAIN, "xl/styles.xml", 'family val="2"', 'family val="34"'),
    "an unknown setting": lambda: edited(PLAIN, SHEET, "<sheetPr", '<sheetPr synchVertical="1"'),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_other_programs_write_is_read(read, writer):
    assert_clean(read(WRITERS[writer]()))


@pytest.mark.parametrize("start", ["2024-02-28", "2024-02-28 18:30"])
def test_a_frame_with_dates_reads_as_its_csv_does(tmp_path, start):
    dates = pd.Timestamp(start) + pd.to_timedelta([0, 1, 1, 2], "D")
    frame = pd.DataFrame({"Date": dates, "x": VALUES[0], "y": VALUES[1]})
    frame.to_excel(tmp_path / "data.xlsx", index=False)
    frame.to_csv(tmp_path / "data.csv", index=False)
    for path in tmp_path.glob("data.*"):
        assert_clean(jc.read_table(path))
        for day in (dates[1], start.replace("-02-28", "/2/29")):
            assert np.asarray(jc.read_table(path, where={"Date": day})).tolist() == ROWS[1:3]
        days = jc.read_table(path, columns=["Date", "x"]).values[0]
        assert np.floor(days).tolist() == [45350, 45351, 45351, 45352]


def test_dates_follow_the_workbooks_epoch(read):
    workbook = book([["day", "x", "y"], *([datetime.date(2024, 1, 2), *row] for row in ROWS)])
    workbook.epoch = openpyxl.utils.datetime.MAC_EPOCH
    assert_clean(read(workbook, where={"day": "2024-01-02"}))
    assert_clean(read(workbook, where={"day": 45293}))


@pytest.mark.parametrize("style", ["[h]:mm", "0.00 USD", '0.0" days"', "#,##0.00_);(#,##0.00)"])
def test_durations_and_amounts_are_not_dates(read, style):
    workbook = book()
    for cell in workbook.active["A"]:
        cell.number_format = style
    assert_clean(read(workbook))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, state):
    workbook = book()
    lookup = workbook.create_sheet("Lookup")
    lookup.sheet_state = state
    for i in range(10):
        lookup.append([i + 0.5, i * i])
    assert_clean(read(workbook), "hidden sheet(s) 'Lookup'")
    assert len(read(workbook, sheet="lookup").values[0]) == 10


def test_hidden_columns_are_read_only_by_name(read):
    workbook = book([["a", "b", "x", "y"], *([i / 7, -i, *row] for i, row in enumerate(ROWS))])
    workbook.active.column_dimensions.group("A", "B", hidden=True)
    assert_clean(read(workbook), "hidden column(s) A, B")
    assert_clean(read(workbook, columns=[3, 4]))
    assert read(workbook, columns=["b", "y"]).values[0].tolist() == [0, -1, -2, -3]


def test_hidden_rows_are_left_out_and_counted(read):
    workbook = book([["x", "y"], [9, 9], *ROWS, [7, 7]])
    for line in (2, 7):
        workbook.active.row_dimensions[line].hidden = True
    assert_clean(read(workbook), "2 hidden row(s) (lines 2, 7)")
    workbook.active.row_dimensions.group(2, 7, hidden=True)
    with pytest.raises(ValueError, match="6 rows of sheet 'Sheet' are hidden"):
        read(workbook)


def formulas(saved):
    rows = [[x, f"=A{line}*2", y] for line, (x, y) in enumerate(ROWS, start=2)]
    values = iter(saved)
    content = parts(book([["x", "double", "y"], *rows]))
    return edited(content, SHEET, "<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>")


@pytest.mark.parametrize("saved", [[""] * 4, [0] * 4, ["", 1, 2, 3]], ids=str)
def test_uncalculated_formulas_are_refused_where_they_are_used(read, saved):
    for options in ({}, {"where": {"double": 0}}, {"weights": "double"}):
        with pytest.raises(ValueError, match=r"line 2 has '=A2\*2' in column 'double'.*recalc"):
            read(formulas(saved), **options)
    assert_clean(read(formulas(saved), columns=["x", "y"]))


def test_a_calculated_zero_is_a_zero(read):
    assert read(formulas([0, 5, 0, 6])).values[1].tolist() == [0, 5, 0, 6]
    unflagged = edited(formulas([0] * 4), BOOK, ' fullCalcOnLoad="1"', "")
    assert_clean(read(unflagged, where={"double": 0}))


def test_uncalculated_labels_and_totals_do_not_matter(read):
    rows = [['="site "&ROW()', *row] for row in ROWS]
    assert_clean(read(book([["site", "x", "y"], *rows, [None, "=SUM(B2:B5)", "=SUM(C2:C5)"]])))


def test_a_total_is_skipped_in_a_table_that_starts_further_right(read):
    rows = [["town", "x", "y"], *([f"t{x}", x, y] for x, y in ROWS), ["Total", 1244.25, 23.875]]
    assert_clean(read(book([[None, None, *row] for row in rows]), columns=[4, 5]), "line 6")


@pytest.mark.parametrize("stray", ["oops", 3])
def test_a_stray_cell_in_the_last_column_costs_nothing(read, stray):
    workbook = book([["x", "y"], *ROWS * 50])
    expected = read(workbook)
    workbook.active["XFD3"] = stray
    content = parts(workbook)
    tracemalloc.start()
    table = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(table, expected)
    assert table.notes == []
    assert peak < 2e6  # rows that reach XFD would take 26 MB


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE_BYTES", 10**5)
    assert_clean(read(PLAIN))
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read(edited(PLAIN, SHEET, "<sheetData>", "<sheetData>" + " " * 10**5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"data.csv": "x,y"}, "not a readable .xlsx"),
        (PLAIN | {SHEET: PLAIN[SHEET][:-40]}, "not a readable .xlsx"),
        (edited(PLAIN, SHEET, "1234.5", "12x"), "line 3 of sheet 'Sheet' is damaged"),
        (edited(PLAIN, BOOK, '"visible"', '"hidden"'), "hidden sheet.* 'Sheet'; choose with"),
    ],
    ids=["another archive", "cut short", "a bad number", "all hidden"],
)
def test_what_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.slow
def test_text_files_do_not_import_openpyxl():
    program = "import sys, jaxcop.cli.main, jaxcop as jc; jc.read_table(jc.data.ENGEL_FILE); "
    subprocess.run(
        [sys.executable, "-c", program + "sys.exit('openpyxl' in sys.modules)"], check=True
    )
